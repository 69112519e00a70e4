import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtsyn.ui.monitor.history import History

RATE_HZ = 2000.0


def filled(samples, times, cuts=()):
    history = History(samples.shape[1], RATE_HZ)
    for part in np.split(np.arange(len(times)), sorted(set(cuts))):
        history.add(samples[part], times[part])
    return history


@given(st.lists(st.integers(1, 3999), max_size=30), st.integers(20, 900))
def test_each_column_holds_the_extremes_of_its_samples_however_they_came(cuts, columns):
    samples = np.random.default_rng(0).normal(size=(4000, 3)).astype(np.float32)
    times = 100 + (np.arange(4000) + 0.5) / RATE_HZ
    sweep = filled(samples, times, cuts).sweep(103.0, 5, columns, [2, 0])
    nearest = np.abs(times[:, None] - 103.0 - sweep.times_s).argmin(axis=1)
    parts = np.split(samples[:, [2, 0]], np.flatnonzero(np.diff(nearest)) + 1)
    np.testing.assert_array_equal(sweep.low, [part.min(axis=0) for part in parts])
    np.testing.assert_array_equal(sweep.high, [part.max(axis=0) for part in parts])
    assert sweep.joined[:-1].all()


def test_a_long_backlog_leaves_its_end_and_old_samples_never_come_round_again():
    times = np.arange(0, 100, 1 / RATE_HZ)
    history = filled(times[:, None], times)
    sweep = history.sweep(100.0, 30, 600, [0])
    assert sweep.high[:, 0] == pytest.approx(100 + sweep.times_s, abs=0.05)
    assert sweep.times_s[0] == pytest.approx(-30, abs=0.05)
    assert not len(history.sweep(133.0, 30, 600, [0]).times_s)


def test_a_gap_breaks_the_line_and_a_spoiled_sample_does_not():
    times = np.r_[np.arange(0, 1, 1 / RATE_HZ), np.arange(2, 3, 1 / RATE_HZ)]
    samples = np.ones((len(times), 1))
    samples[[10, 500, 900], 0] = np.nan, np.inf, -1e300
    sweep = filled(samples, times).sweep(3.0, 5, 500, [0])
    assert (sweep.low == 1).all()
    assert (sweep.high == 1).all()
    assert sweep.times_s[:-1][~sweep.joined[:-1]] == pytest.approx([-2.0], abs=0.02)
