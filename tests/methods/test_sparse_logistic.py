import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit, log_expit
from sklearn.utils.estimator_checks import check_estimator

from rtsyn.core.errors import RtsynError
from rtsyn.methods.sparse_logistic import SparseLogisticRegression


def planted(samples, features, classes=2, effect=2.5):
    labels = np.arange(samples) % classes
    values = np.random.default_rng(0).normal(size=(samples, features))
    values[np.arange(samples), labels] += effect
    return values, labels


def textbook_weights(values, labels):
    """Yamashita's updates with a general optimiser, full inverses and no early stop."""
    design = np.column_stack([np.ones(len(values)), (values - values.mean(axis=0)) / values.std(axis=0)])
    signs = 2.0 * labels - 1
    weights, precisions = np.zeros(design.shape[1]), np.ones(design.shape[1])

    def cost(whitened, scaled):
        margins = signs * (scaled @ whitened)
        return 0.5 * whitened @ whitened - log_expit(margins).sum(), whitened - (signs * expit(-margins)) @ scaled

    for _ in range(150):
        kept = precisions < 1e8
        x, alpha = design[:, kept], precisions[kept]
        found = minimize(cost, weights[kept] * alpha**0.5, (x / alpha**0.5,), "L-BFGS-B", True, tol=1e-13)
        w = found.x / alpha**0.5
        p = expit(x @ w)
        covariance = np.linalg.inv(x.T * (p * (1 - p)) @ x + np.diag(alpha))
        weights[:] = 0
        weights[kept] = w
        precisions[kept] = (1 - alpha * np.diag(covariance)) / w**2
        precisions[0] = min(precisions[0], 0.1)
    return weights[1:] / values.std(axis=0)


def test_passes_scikit_learns_checks():
    check_estimator(SparseLogisticRegression(), on_skip=None)


@pytest.mark.parametrize("shape", [(200, 12), (40, 70)])
def test_equals_the_textbook_updates_with_fewer_or_more_features_than_samples(shape):
    values, labels = planted(*shape, effect=1.5)
    model = SparseLogisticRegression(tol=1e-5).fit(values, labels)
    np.testing.assert_allclose(model.coef_[0], textbook_weights(values, labels), atol=0.03)


def test_finds_planted_features_among_many():
    values, labels = planted(400, 600, classes=4, effect=4)
    model = SparseLogisticRegression().fit(values[:120], labels[:120])
    assert list(model.coef_.argmax(axis=1)) == [0, 1, 2, 3]
    assert np.count_nonzero(model.coef_, axis=1).max() < 12
    assert model.score(values[120:], labels[120:]) > 0.9


def test_probabilities_are_normalised_sigmoids_of_the_unscaled_features():
    values, labels = planted(90, 5, classes=3)
    rescaled = values * [1e-6, 1, 1e4, 1, 1] + [0, 1e3, 0, 0, 0]
    model = SparseLogisticRegression().fit(rescaled, labels)
    sigmoids = expit(rescaled @ model.coef_.T + model.intercept_)
    expected = sigmoids / sigmoids.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(model.predict_proba(rescaled), expected)
    np.testing.assert_allclose(
        SparseLogisticRegression().fit(values, labels).predict_proba(values), expected, atol=1e-6
    )
    assert model.predict_proba(rescaled * 1e9).sum(axis=1) == pytest.approx(1)


def test_separable_classes_and_repeated_features_give_finite_weights():
    values, labels = planted(60, 3, effect=1000)
    values = np.hstack([values, values])
    model = SparseLogisticRegression().fit(values, labels)
    assert model.score(values, labels) == 1
    assert np.abs(model.decision_function(values)).max() < 50


@pytest.mark.parametrize("feature", [np.full(120, 0.1), np.tile([-1.0, 1.0], 60)])
def test_gives_the_base_rates_when_every_feature_is_pruned(feature):
    labels = np.repeat(["a", "b", "c"], [60, 40, 20])
    model = SparseLogisticRegression().fit(feature[:, None], labels)
    assert not model.coef_.any()
    np.testing.assert_allclose(model.predict_proba([[5.0]])[0], [1 / 2, 1 / 3, 1 / 6], atol=0.01)


def test_scores_at_chance_without_signal():
    values, labels = planted(1100, 200, effect=0)
    model = SparseLogisticRegression().fit(values[:100], labels[:100])
    assert model.score(values[100:], labels[100:]) == pytest.approx(0.5, abs=0.05)


def test_refuses_one_class_and_bad_settings():
    with pytest.raises(RtsynError, match="one class only, open"):
        SparseLogisticRegression().fit(np.eye(3), ["open"] * 3)
    with pytest.raises(RtsynError, match="max_iter"):
        SparseLogisticRegression(max_iter=0).fit(*planted(10, 2))
