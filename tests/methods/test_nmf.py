import numpy as np
import pytest
from scipy.optimize import nnls
from sklearn.decomposition import NMF
from sklearn.utils.estimator_checks import check_estimator

from rtsyn.core.errors import RtsynError
from rtsyn.methods.matching import match_synergies
from rtsyn.methods.nmf import SynergyNMF
from rtsyn.sim.subject import VirtualSubject
from tests.sim.envelopes import envelopes, session
from tools.benchmarks.nmf import overlapping_envelopes


def test_it_is_a_scikit_learn_estimator():
    results = check_estimator(SynergyNMF(2, n_init=1), on_fail=None, on_skip=None)
    assert [result["check_name"] for result in results if result["status"] == "failed"] == []


def test_planted_weights_are_found_in_one_order_whatever_the_seed_or_unit():
    subject = VirtualSubject()
    samples, _ = envelopes(session(subject).streams[0])
    weights = SynergyNMF(4, random_state=0).fit(samples).components_
    assert min(match.similarity for match in match_synergies(weights, subject.weights)) > 0.995
    np.testing.assert_allclose(np.linalg.norm(weights, axis=1), 1.0)
    np.testing.assert_array_equal(SynergyNMF(4, random_state=0).fit(samples).components_, weights)
    np.testing.assert_allclose(SynergyNMF(4, random_state=1).fit(samples * 1e-6).components_, weights, atol=0.03)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("rank", [1, 3, 5, 9])
@pytest.mark.parametrize("rows", [300, 5000])
def test_the_residual_is_as_small_as_scikit_learns(rank, rows):
    samples = overlapping_envelopes(16, rows)
    model = SynergyNMF(rank, n_init=1)
    residual = np.linalg.norm(samples - model.inverse_transform(model.fit_transform(samples)))
    assert residual < 1.01 * NMF(rank, random_state=0).fit(samples).reconstruction_err_


def test_activations_are_exact():
    samples = overlapping_envelopes(8, 100)
    model = SynergyNMF(4).fit(samples)
    np.testing.assert_allclose(model.transform(samples), [nnls(model.components_.T, x)[0] for x in samples], atol=1e-8)


@pytest.mark.parametrize(
    "samples", [np.ones((50, 3)), np.eye(3)[:1], np.outer(np.arange(50), [1, 0, 2]), np.eye(3)[np.arange(50) % 3]]
)
def test_more_synergies_than_the_samples_hold_still_fit(samples):
    model = SynergyNMF(5).fit(samples)
    np.testing.assert_allclose(np.linalg.norm(model.components_, axis=1), 1.0)
    np.testing.assert_allclose(model.inverse_transform(model.transform(samples)), samples, atol=0.01 * samples.max())


@pytest.mark.parametrize(
    ("count", "value", "cause"), [(2, np.nan, "NaN"), (2, 0.0, "never above 0"), (0, 1.0, "n_components is 0")]
)
def test_bad_input_is_named(count, value, cause):
    with pytest.raises(RtsynError, match=cause):
        SynergyNMF(count).fit(np.full((10, 3), value))
