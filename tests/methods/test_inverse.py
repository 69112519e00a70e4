import numpy as np
import pytest
from sklearn.linear_model import BayesianRidge

from rtsyn.core.errors import RtsynError
from rtsyn.methods.inverse import minimum_norm_inverse, variational_inverse

INVERSES = [minimum_norm_inverse, variational_inverse]


def planted(gain, seed, count=3):
    random = np.random.default_rng(seed)
    where = random.choice(gain.shape[1], count, replace=False)
    currents = random.normal(size=(500, count))
    clean = currents @ gain[:, where].T
    return clean + 0.1 * clean.std() * random.normal(size=clean.shape), where, currents


@pytest.fixture
def gain():
    return np.random.default_rng(9).normal(size=(24, 120))


def strongest(currents, count=3):
    return set(np.argsort(-currents.var(axis=0))[:count])


def test_the_variational_inverse_finds_sparse_cortical_sources_better_than_minimum_norm(data):
    with np.load(data / "head" / "colin27.npz") as head:
        gain, positions_m = head["gain"].astype(float), head["positions"]
    errors_m = {inverse: [] for inverse in INVERSES}
    for seed in range(5):
        samples, where, _ = planted(gain, seed)
        for inverse, errors in errors_m.items():
            peaks = positions_m[list(strongest(samples @ inverse(samples, gain)))]
            errors += list(np.linalg.norm(positions_m[where, None] - peaks, axis=2).min(axis=1))
    assert np.mean(errors_m[variational_inverse]) < 0.005
    assert np.mean(errors_m[minimum_norm_inverse]) > 0.02


def test_recovers_the_currents_themselves_in_any_units(gain):
    samples, where, currents = planted(gain, 0)
    found = 1e-6 * samples @ variational_inverse(1e-6 * samples, 1e3 * gain)
    np.testing.assert_allclose(1e9 * found[:, where], currents, atol=0.25)


def test_minimum_norm_equals_bayesian_ridge():
    random = np.random.default_rng(0)
    gain = random.normal(size=(200, 20))
    sample = gain @ random.normal(size=20) + 6 * random.normal(size=200)
    expected = BayesianRidge().fit(gain, sample).coef_
    # Multiples of one sample have a rank of 1, so a trace of noise keeps the other directions in play.
    samples = np.outer(random.normal(size=2000), sample) + 0.1 * random.normal(size=(2000, 200))
    np.testing.assert_allclose(sample @ minimum_norm_inverse(samples, gain), expected, atol=0.05)


@pytest.mark.parametrize("inverse", INVERSES)
def test_the_reference_does_not_matter(gain, inverse):
    samples = planted(gain, 0)[0]
    expected = samples @ inverse(samples, gain)
    averaged = samples - samples.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(averaged @ inverse(averaged, gain), expected, atol=1e-6)
    drifting = samples + np.linspace(-20, 20, len(samples))[:, None]
    np.testing.assert_allclose(drifting @ inverse(drifting, gain), expected, atol=1e-6)


@pytest.mark.parametrize("inverse", INVERSES)
def test_copes_with_flat_and_bridged_channels(gain, inverse):
    samples, where, _ = planted(gain, 0)
    samples[:, 0] = 0
    samples[:, 1:3] = samples[:, 1:3].mean(axis=1, keepdims=True)
    matrix = inverse(samples, gain)
    assert strongest(samples @ matrix) == set(where)
    np.testing.assert_allclose(matrix[0], 0, atol=1e-9)


def test_rest_keeps_background_activity_out_of_the_answer(gain):
    samples = planted(gain, 0)[0]
    background = 3 * planted(gain, 1)[0]
    mixed = samples + background
    with_rest, without = (background @ minimum_norm_inverse(mixed, gain, rest) for rest in (background, None))
    assert with_rest.var() < 0.7 * without.var()


def test_refuses_a_lead_field_of_other_channels_and_a_single_channel(gain):
    samples = planted(gain, 0)[0]
    with pytest.raises(RtsynError, match="23 channels and the EEG 24"):
        minimum_norm_inverse(samples, gain[1:])
    with pytest.raises(RtsynError, match="so few"):
        variational_inverse(samples[:, :1], gain[:1])
