import tracemalloc

import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from rtsyn.core.errors import RtsynError
from rtsyn.methods.lag_regression import LagRegression


def lagged(samples, lags, spacing):
    padded = np.pad(samples, ((lags * spacing, 0), (0, 0)), mode="edge")
    return np.hstack([padded[(lags - lag) * spacing :][: len(samples)] for lag in range(lags)])


def planted(rows=3000, noise=0.0):
    random = np.random.default_rng(0)
    samples, weights = random.normal(size=(rows, 3)), random.normal(size=(4, 3, 2))
    targets = lagged(samples, 4, 3) @ weights.reshape(-1, 2) + [5, -2] + noise * random.normal(size=(rows, 2))
    return samples, targets, weights


def test_passes_scikit_learns_checks_where_rows_are_independent():
    check_estimator(LagRegression(lags=1), on_skip=None)


def test_recovers_planted_weights_with_the_newest_sample_first():
    samples, targets, weights = planted()
    model = LagRegression(4, 3).fit(samples, targets)
    np.testing.assert_allclose(model.coef_, weights, atol=1e-4)
    np.testing.assert_allclose(model.intercept_, [5, -2], atol=1e-4)
    np.testing.assert_allclose(model.predict(samples), targets, atol=1e-3)


def test_equals_scikit_learns_ridge_on_standardised_lags_whatever_the_units():
    samples, targets, _ = planted(noise=1)
    samples = samples * [1e-6, 1, 1e3] + [0, 1e7, 0]
    design = lagged(samples, 4, 3)
    expected = make_pipeline(StandardScaler(), Ridge(0.3 * len(design))).fit(design, targets).predict(design)
    np.testing.assert_allclose(LagRegression(4, 3, 0.3).fit(samples, targets).predict(samples), expected, atol=1e-6)


def test_chooses_the_ridge_that_a_grid_search_over_blocks_chooses():
    samples, targets, _ = planted(rows=200, noise=8)
    ridges = np.logspace(-2, 1, 7)

    def log_likelihood(model, design, truth):
        return -np.log(np.mean((model.predict(design) - truth) ** 2))

    pipeline = make_pipeline(StandardScaler(), Ridge())
    search = GridSearchCV(pipeline, {"ridge__alpha": ridges * 160}, scoring=log_likelihood, cv=KFold(5))
    search.fit(lagged(samples, 4, 3), targets[:, 0])
    assert LagRegression(4, 3).fit(samples, targets).ridge_[0] == pytest.approx(ridges[search.best_index_])


def test_one_block_with_an_artefact_does_not_decide_the_ridge():
    samples, targets, _ = planted(noise=0.1)
    samples = np.column_stack([samples, samples[:, 0] + 0.1 * np.random.default_rng(1).normal(size=len(samples))])
    samples[:50, 0] += 30
    assert LagRegression(4, 3).fit(samples, targets).ridge_.max() < 0.1


def test_groups_stay_whole_when_the_ridge_is_chosen():
    random = np.random.default_rng(1)
    groups = np.tile(np.arange(20), 10)
    samples, targets = random.normal(size=(20, 30))[groups], random.normal(size=20)[groups]
    assert LagRegression(1).fit(samples, targets).ridge_[0] < 1e-3
    assert LagRegression(1).fit(samples, targets, groups).ridge_[0] > 0.1


def test_leaves_out_missing_targets_and_rows_that_reach_a_gap():
    samples, targets, weights = planted()
    samples[[0, 500], 1] = targets[900:1200, 0] = np.nan
    targets[500:510] = targets[900:1200, 1] = 1e6
    model = LagRegression(4, 3).fit(samples, targets)
    np.testing.assert_allclose(model.coef_, weights, atol=1e-4)
    assert list(np.flatnonzero(np.isnan(model.predict(samples)[:, 0]))) == [*range(10), 500, 503, 506, 509]


def test_flat_and_repeated_channels_need_no_ridge():
    samples, targets, _ = planted()
    samples = np.column_stack([samples, samples[:, 0], np.full(len(samples), 0.1)])
    model = LagRegression(4, 3, ridge=0).fit(samples, targets)
    np.testing.assert_allclose(model.predict(samples), targets, atol=1e-8)
    np.testing.assert_allclose(model.coef_[:, -1], 0)


def test_never_holds_all_lagged_rows():
    samples, targets, _ = planted(rows=100_000)
    tracemalloc.start()
    LagRegression(lags=40).fit(samples, targets).predict(samples)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * samples.nbytes / 4


@pytest.mark.parametrize("setting", [{"lags": 0}, {"spacing": 1.5}, {"ridge": -1}])
def test_names_a_bad_setting(setting):
    with pytest.raises(RtsynError, match=next(iter(setting))):
        LagRegression(**setting).fit(*planted(50)[:2])


def test_refuses_a_target_that_is_never_known():
    with pytest.raises(RtsynError, match="same time"):
        LagRegression().fit(np.eye(9), np.full(9, np.nan))
