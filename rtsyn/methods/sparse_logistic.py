"""Logistic regression that prunes its own features, by automatic relevance determination (Yamashita et al. 2008)."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular
from scipy.special import expit, log_expit, softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from rtsyn.core.errors import RtsynError

_PRUNING_PRECISION = 1e8
# The intercept is never pruned, so that a class with no feature left still gets its base rate.
_MOST_INTERCEPT_PRECISION = 0.1
_MOST_NEWTON_STEPS = 50
_MOST_HALVINGS = 30
# Newton's method converges quadratically, so the step that promises less than this (in nats) is the last one needed.
_NEWTON_GAIN = 0.05


class SparseLogisticRegression(ClassifierMixin, BaseEstimator):
    """Sparse logistic regression with the Laplace approximation, one class against the rest.

    Each weight has a Gaussian prior whose precision is learned from the data, and a feature whose precision diverges
    is dropped. There is no penalty to tune. Features are standardised inside `fit`.

    Parameters
    ----------
    max_iter : int, default 150
        The most updates of the precisions, for each class.
    tol : float, default 1e-3
        Stop when no standardised weight moves by more than this share of the largest.

    Attributes
    ----------
    classes_ : ndarray of shape (classes,)
        The labels, in sorted order.
    coef_ : ndarray of shape (classes, features)
        The weights on the unscaled features, exactly 0 where one was dropped. Two classes have a single row.
    intercept_ : ndarray
        The offset for each row of ``coef_``.
    n_iter_ : ndarray
        The number of updates that were made for each row of ``coef_``.

    Examples
    --------
    >>> features = np.random.default_rng(0).normal(size=(200, 5))
    >>> fitted = rtsyn.SparseLogisticRegression().fit(features, features[:, 2] > 0)
    >>> int(np.abs(fitted.coef_).argmax())
    2
    """

    def __init__(self, max_iter: int = 150, tol: float = 1e-3) -> None:
        self.max_iter = max_iter
        self.tol = tol

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit on X (samples × features) and the labels y (samples,)."""
        if self.max_iter < 1 or not self.tol >= 0:
            raise RtsynError(f"max_iter must be 1 or more and tol 0 or more, not {self.max_iter} and {self.tol}.")
        features, labels = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(labels)
        self.classes_ = np.unique(labels)
        if len(self.classes_) < 2:
            raise RtsynError(f"The data hold one class only, {self.classes_[0]}. Record at least two.")

        mean, deviation = features.mean(axis=0), features.std(axis=0)
        varying = np.flatnonzero(deviation > 1e-10 * np.abs(mean))
        design = np.ones((len(features), 1 + len(varying)), order="F")
        design[:, 1:] = (features[:, varying] - mean[varying]) / deviation[varying]

        positives = self.classes_[1:] if len(self.classes_) == 2 else self.classes_
        fits = [_fit_one_class(design, labels == positive, self.max_iter, self.tol) for positive in positives]
        weights = np.array([row for row, _ in fits])
        self.n_iter_ = np.array([updates for _, updates in fits])
        self.coef_ = np.zeros((len(positives), features.shape[1]))
        self.coef_[:, varying] = weights[:, 1:] / deviation[varying]
        self.intercept_ = weights[:, 0] - self.coef_ @ mean
        return self

    def decision_function(self, X: ArrayLike) -> np.ndarray:
        """Each class's log odds against the rest: (samples, classes), or (samples,) for the second of two."""
        check_is_fitted(self)
        scores = validate_data(self, X, dtype=np.float64, reset=False) @ self.coef_.T + self.intercept_
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Each class's sigmoid, normalised to sum 1: (samples, classes)."""
        return softmax(log_expit(self._class_scores(X)), axis=1)

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The most probable class of each sample."""
        winners = self._class_scores(X).argmax(axis=1)
        return self.classes_[winners]

    def _class_scores(self, X: ArrayLike) -> np.ndarray:
        scores = self.decision_function(X)
        return np.column_stack([-scores, scores]) if scores.ndim == 1 else scores


def _fit_one_class(design: np.ndarray, member: np.ndarray, max_iter: int, tol: float) -> tuple[np.ndarray, int]:
    """The weights of the design's columns, of which the first is the intercept's, and the updates that they took."""
    signs = np.where(member, 1.0, -1.0)
    all_weights = np.zeros(design.shape[1])
    kept = np.arange(design.shape[1])
    weights, precisions = np.zeros(len(kept)), np.ones(len(kept))
    updates = 0
    while updates < max_iter:
        updates += 1
        previous = weights
        weights, curvature = _posterior_mode(design, signs, precisions, previous)
        determined = np.clip(curvature.determined_shares(), 1e-12, 1.0)
        negligible = tol * np.abs(weights).max()
        settled = np.abs(weights - previous).max() <= negligible
        # Tipping and Faul's test: the evidence is greatest at infinite precision. Such a weight only decays from
        # here, so once it no longer matters there is no need to follow it down.
        doomed = weights**2 * precisions < determined * (1 - determined)
        precisions = determined / np.maximum(weights**2, 1e-100)
        precisions[0] = min(precisions[0], _MOST_INTERCEPT_PRECISION)
        pruned = (precisions >= _PRUNING_PRECISION) | (doomed & (settled | (np.abs(weights) < 0.1 * negligible)))
        pruned[0] = False
        if pruned.any():
            design, kept, weights, precisions = design[:, ~pruned], kept[~pruned], weights[~pruned], precisions[~pruned]
        if settled:
            break
    all_weights[kept] = _posterior_mode(design, signs, precisions, weights)[0]
    return all_weights, updates


class _Curvature:
    """The log posterior's negative Hessian, factorised in whichever of samples and features is fewer."""

    def __init__(self, design: np.ndarray, variances: np.ndarray, precisions: np.ndarray) -> None:
        self._prior_deviations = precisions**-0.5
        self._scaled = design * np.sqrt(variances)[:, None]
        self._scaled *= self._prior_deviations
        self._wide = design.shape[1] > design.shape[0]
        gram = self._scaled @ self._scaled.T if self._wide else self._scaled.T @ self._scaled
        self._factor = cholesky(gram + np.eye(len(gram)), lower=True, check_finite=False)

    def solve(self, gradient: np.ndarray) -> np.ndarray:
        """The Newton step."""
        scaled = gradient * self._prior_deviations
        if self._wide:
            step = scaled - cho_solve((self._factor, True), self._scaled @ scaled, check_finite=False) @ self._scaled
        else:
            step = cho_solve((self._factor, True), scaled, check_finite=False)
        return step * self._prior_deviations

    def determined_shares(self) -> np.ndarray:
        """MacKay's γ: from 0 for a weight that its prior sets, to 1 for one that the data set."""
        if self._wide:
            return (solve_triangular(self._factor, self._scaled, lower=True, check_finite=False) ** 2).sum(axis=0)
        return 1 - (lapack.dtrtri(self._factor, lower=True)[0] ** 2).sum(axis=0)


def _posterior_mode(
    design: np.ndarray, signs: np.ndarray, precisions: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, _Curvature]:
    """The most probable weights by Newton's method, starting from those given, and the curvature of the last step."""

    def log_posterior(weights: np.ndarray, margins: np.ndarray) -> float:
        return log_expit(margins).sum() - 0.5 * precisions @ weights**2

    margins = signs * (design @ weights)
    for _ in range(_MOST_NEWTON_STEPS):
        errors = expit(-margins)
        curvature = _Curvature(design, errors * (1 - errors), precisions)
        gradient = (signs * errors) @ design - precisions * weights
        step = curvature.solve(gradient)
        promised_gain = 0.5 * gradient @ step
        margin_step = signs * (design @ step)
        start = log_posterior(weights, margins)
        for _ in range(_MOST_HALVINGS):
            if promised_gain < 1e-9 or log_posterior(weights + step, margins + margin_step) >= start:
                break
            step, margin_step = step / 2, margin_step / 2
        weights, margins = weights + step, margins + margin_step
        if promised_gain < _NEWTON_GAIN:
            break
    return weights, curvature
