import numpy as np
import pytest

from rtsyn.methods.signal_check import check_signal

RATE_HZ = 1000.0
TIMES = np.arange(3000) / RATE_HZ


@pytest.mark.parametrize("unit", [1.0, 1e-6])
@pytest.mark.parametrize("mains_hz", [50.0, 60.0])
def test_planted_faults_are_named_in_any_unit(mains_hz, unit):
    samples = np.random.default_rng(0).normal(0, 5, (3000, 9))
    samples[:, 0] += 40_000 + 300 * np.sin(2 * np.pi * TIMES / 3)  # offset and drift are no fault
    samples[1000:2000, 1] *= 50  # nor is a contraction
    samples[:, 3] = 12.0
    samples[:, 4] = samples[:, 4].clip(-8, 8)
    samples[:, 5] += 60 * np.sin(2 * np.pi * (mains_hz + 0.1) * TIMES)
    samples[:, 6] *= 30
    samples[::4, 7] = np.nan
    samples[5, 8] = np.inf
    check = check_signal(samples * unit, RATE_HZ)
    verdicts = [channel.verdict for channel in check.channels]
    assert verdicts == ["ok", "ok", "ok", "flat", "clipping", "mains", "noisy", "missing", "ok"]
    assert check.mains_hz == mains_hz
    assert [check.channels[column].noise / unit for column in (0, 1, 2, 5)] == pytest.approx([5] * 4, rel=0.25)
    assert check.channels[4].clipped_share == pytest.approx(0.11, abs=0.02)  # a normal's tails beyond 1.6 SD
    assert check.channels[5].mains_share == pytest.approx(1800 / 1825, abs=0.01)


def test_coarse_integers_at_rest_are_sound():
    check = check_signal(np.random.default_rng(0).normal(0, 0.8, (400, 8)).round().astype(np.int8), 200.0)
    assert {channel.verdict for channel in check.channels} == {"ok"}
    assert check.mains_hz is None


@pytest.mark.parametrize("samples", [np.empty((0, 2)), np.ones((3, 2)), np.full((500, 2), np.nan)])
def test_too_little_is_missing(samples):
    assert [channel.verdict for channel in check_signal(samples, RATE_HZ).channels] == ["missing"] * 2
