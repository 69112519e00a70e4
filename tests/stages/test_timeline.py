import numpy as np
import pytest

from rtsyn.stages.timeline import Timeline


def test_sane_stamps_pass_untouched_and_a_gap_is_found():
    times = 50 + np.delete(np.arange(5000), slice(2000, 2300)) / 1000.012
    repaired, gaps = Timeline(1000).process(times)
    np.testing.assert_array_equal(repaired, times)
    assert gaps.tolist() == [2000]


def bursts_dated_by_their_last_sample():
    arrivals = np.cumsum(np.random.default_rng(0).uniform(0.01, 0.07, 2000))
    return 125, (arrivals[:, None] - np.arange(4, -1, -1) / 125).ravel()


def bursts_stamped_on_arrival():
    return 1000, (0.2 * np.arange(50)[:, None] + 1e-5 * np.arange(200)).ravel()


@pytest.mark.parametrize("make", [bursts_dated_by_their_last_sample, bursts_stamped_on_arrival])
def test_jitter_and_bursts_are_no_gaps(make):
    rate_hz, times = make()
    repaired, gaps = Timeline(rate_hz).process(times)
    assert not len(gaps)
    assert (np.diff(repaired) > 0).all()
    assert np.abs(repaired - times).max() < 0.05


def test_time_goes_on_rising_through_a_clock_reset_and_nan():
    times = np.concatenate([500 + np.arange(100) / 100, [np.nan], np.arange(100) / 100])
    repaired, gaps = Timeline(100).process(times)
    np.testing.assert_allclose(np.diff(repaired), 0.01)
    assert gaps.tolist() == [101]
