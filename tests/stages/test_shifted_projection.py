import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

from rtsyn.core.errors import RtsynError
from rtsyn.stages.shifted_projection import ShiftedProjection

RNG = np.random.default_rng(0)
WEIGHTS = RNG.uniform(0.1, 1.0, (3, 8))
DELAYS_S = RNG.uniform(0.0, 0.0145, (3, 8))
DELAYS_S[0, :2] = 0.0, 0.0145
NOISE = RNG.uniform(size=(200, 8))


def projection():
    return ShiftedProjection(WEIGHTS, DELAYS_S, 1000.0)


def test_planted_activations_come_back_after_the_stated_wait():
    times_s = np.arange(1000) / 1000
    planted = np.maximum(np.sin(2 * np.pi * times_s[:, None] * [25, 17, 9]), 0.0)
    samples = np.zeros((1000, 8))
    for (synergy, channel), delay_s in np.ndenumerate(DELAYS_S):
        samples[:, channel] += WEIGHTS[synergy, channel] * np.interp(times_s - delay_s, times_s, planted[:, synergy])
    stage = projection()
    assert stage.wait_s == 0.015
    np.testing.assert_allclose(stage.process(samples)[15:], planted[:-15], atol=0.02)


def test_without_delays_it_is_exact_non_negative_least_squares():
    stage = ShiftedProjection(WEIGHTS, 0 * DELAYS_S, 1000.0)
    assert stage.wait_s == 0
    np.testing.assert_allclose(stage.process(NOISE), [nnls(WEIGHTS.T, row)[0] for row in NOISE], atol=1e-8)


def test_it_starts_at_the_steady_state_of_the_first_sample():
    output = projection().process(np.tile([1.0, 0.0, 2.0] @ WEIGHTS, (40, 1)))
    np.testing.assert_allclose(output, np.tile([1.0, 0.0, 2.0], (40, 1)), atol=1e-8)


@given(st.lists(st.integers(0, len(NOISE)), max_size=10))
def test_chunks_change_nothing_so_no_output_depends_on_later_input(cuts):
    samples = NOISE.copy()
    samples[90, 2] = np.nan
    stage = projection()
    chunked = np.concatenate([stage.process(chunk) for chunk in np.split(samples, sorted(cuts))])
    stage.reset()
    np.testing.assert_array_equal(chunked, stage.process(samples))


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_row_is_nan_while_in_reach_and_then_forgotten(bad):
    samples = NOISE.copy()
    samples[50, 3] = bad
    output = projection().process(samples)
    assert np.flatnonzero(np.isnan(output).any(axis=1)).tolist() == list(range(50, 81))
    np.testing.assert_array_equal(output[81:], projection().process(NOISE)[81:])


@pytest.mark.parametrize("seed", range(5))
def test_a_step_settles_exactly_however_alike_the_synergies_are(seed):
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.5, 1.0, (3, 8))
    stage = ShiftedProjection(weights, rng.uniform(0.0, 0.015, (3, 8)), 1000.0)
    stage.process(np.zeros((1, 8)))
    np.testing.assert_allclose(stage.process(np.tile([1.0, 0.5, 2.0] @ weights, (31, 1)))[-1], [1, 0.5, 2], atol=1e-8)


def test_dependent_synergies_give_finite_activations_that_fit():
    weights = np.array([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0], [0.0, 0.0]])
    for delay_s in (0.0, 0.002):
        stage = ShiftedProjection(weights, np.tile([0.0, delay_s], (4, 1)), 1000.0)
        np.testing.assert_allclose(stage.process(np.tile([1.0, 2.0], (5, 1))) @ weights, [[1, 2]] * 5, atol=0.01)


def test_a_muscle_without_weight_is_not_waited_for():
    assert ShiftedProjection(np.array([[1.0, 1.0, 0.0]]), np.array([[0.0, 0.003, 0.04]]), 1000.0).wait_s == 0.003


def test_bad_shapes_and_delays_are_refused():
    for delays_s in (DELAYS_S[:2], -DELAYS_S, DELAYS_S * np.nan):
        with pytest.raises(RtsynError, match="delays do not fit"):
            ShiftedProjection(WEIGHTS, delays_s, 1000.0)
    with pytest.raises(RtsynError, match="8 channels"):
        projection().process(NOISE[:, :3])
