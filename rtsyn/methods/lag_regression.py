"""Linear decoding of continuous targets from the recent past of the input (Beuchat et al. 2013)."""

from collections.abc import Iterator
from numbers import Integral
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from rtsyn.core.errors import RtsynError

_RIDGES = np.logspace(-6, 2, 17)
_INNER_FOLDS = 5
_LEAST_ERROR = 0.01  # of the target's variance, so that a block of pure rest cannot decide alone either
_CHUNK_ROWS = 2048


class LaggedSeries:
    """A time series read as rows of lagged samples, a chunk at a time, so that they are never all in memory."""

    def __init__(self, samples: np.ndarray, lags: int, spacing: int) -> None:
        for name, value in (("lags", lags), ("spacing", spacing)):
            if not isinstance(value, Integral) or value < 1:
                raise RtsynError(f"{name} must be a whole number, 1 or more, not {value!r}.")
        self._samples = samples
        self._offsets = np.arange(lags) * spacing
        self._finite = np.isfinite(samples).all(axis=1)
        # Sums of squares about a sample of the data keep their precision, however large the offset.
        self.origin = np.nan_to_num(samples[self._finite.argmax()])

    def usable_rows(self, targets: np.ndarray) -> np.ndarray:
        """The rows whose targets are known, and that have no gap in the input as far back as the oldest lag."""
        gaps_before = np.concatenate([[0], np.cumsum(~self._finite)])
        oldest = np.maximum(np.arange(len(self._finite)) - self._offsets[-1], 0)
        return np.flatnonzero((gaps_before[1:] == gaps_before[oldest]) & np.isfinite(targets).all(axis=1))

    def chunks(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield blocks of these rows with their design matrix: a column of ones, then lags × channels less `origin`."""
        for start in range(0, len(rows), _CHUNK_ROWS):
            chunk = rows[start : start + _CHUNK_ROWS]
            lagged = self._samples[np.maximum(chunk[:, None] - self._offsets, 0)] - self.origin
            yield chunk, np.column_stack([np.ones(len(chunk)), lagged.reshape(len(chunk), -1)])


class RidgeSolver:
    """One factorisation of a design's Gram matrix, which serves every ridge and every target."""

    def __init__(self, gram: np.ndarray) -> None:
        self._count = gram[0, 0]
        self._mean = gram[0, 1:] / self._count
        covariance = gram[1:, 1:] / self._count - np.outer(self._mean, self._mean)
        variance = np.diag(covariance)
        scale = np.where(variance > 1e-12 * self._mean**2, variance, np.inf) ** -0.5
        self._values, vectors = np.linalg.eigh(covariance * np.outer(scale, scale))
        self._values[self._values < 1e-12 * max(self._values[-1], 1.0)] = np.inf
        self._vectors = vectors * scale[:, None]

    def solve(self, cross: np.ndarray, ridge: float | np.ndarray) -> np.ndarray:
        """The weights (design columns × targets), given designᵀ · targets and one ridge, or one for each target."""
        target_mean = cross[0] / self._count
        covariance = cross[1:] / self._count - np.outer(self._mean, target_mean)
        weights = self._vectors @ (self._vectors.T @ covariance / (self._values[:, None] + ridge))
        return np.vstack([target_mean - self._mean @ weights, weights])


class RidgeFit(NamedTuple):
    weights: np.ndarray  # design columns × targets
    ridges: np.ndarray  # one for each target
    solver: RidgeSolver
    gram: np.ndarray


def contiguous_folds(rows: np.ndarray, groups: np.ndarray, folds: int) -> list[np.ndarray]:
    """The rows, cut into at most so many runs of whole groups, in the order in which the groups first appear."""
    _, firsts, members = np.unique(groups, return_index=True, return_inverse=True)
    folds = min(folds, len(firsts))
    fold_of_row = np.argsort(np.argsort(firsts))[members] * folds // len(firsts)
    return [rows[fold_of_row == fold] for fold in range(folds)]


def fit_ridge(
    series: LaggedSeries, targets: np.ndarray, rows: np.ndarray, groups: np.ndarray | None, ridge: float | None
) -> RidgeFit:
    """Fit on the given rows alone. Without a ridge, each target gets the one that best predicts held-out groups."""
    grouped = groups is not None and len(np.unique(groups[rows])) > 1
    labels = groups[rows] if groups is not None and grouped else rows
    blocks = contiguous_folds(rows, labels, _INNER_FOLDS if ridge is None else 1)
    mean = targets[rows].mean(axis=0)
    sums = [_sums(series, targets, mean, block) for block in blocks]
    gram, cross = (np.sum(parts, axis=0) for parts in zip(*sums, strict=True))
    if ridge is None:
        costs = np.zeros((len(_RIDGES), targets.shape[1]))
        floor = _LEAST_ERROR * targets[rows].var(axis=0) + np.finfo(float).tiny
        for block, (held_gram, held_cross) in zip(blocks, sums, strict=True):
            solver = RidgeSolver(gram - held_gram)
            squares = ((targets[block] - mean) ** 2).sum(axis=0)
            for cost, candidate in zip(costs, _RIDGES, strict=True):
                weights = solver.solve(cross - held_cross, candidate)
                error = squares + (weights * (held_gram @ weights - 2 * held_cross)).sum(axis=0)
                # The logarithm keeps one odd block, with an artefact or the only strong effort, from deciding alone.
                cost += len(block) * np.log(np.maximum(error, 0) / len(block) + floor)
        ridges = _RIDGES[costs.argmin(axis=0)]
    else:
        ridges = np.full(targets.shape[1], float(ridge))
    solver = RidgeSolver(gram)
    weights = solver.solve(cross, ridges)
    weights[0] += mean
    return RidgeFit(weights, ridges, solver, gram)


def _sums(
    series: LaggedSeries, targets: np.ndarray, mean: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    gram = cross = np.zeros(())
    for chunk, design in series.chunks(rows):
        gram = gram + design.T @ design
        cross = cross + design.T @ (targets[chunk] - mean)
    return gram, cross


class LagRegression(RegressorMixin, BaseEstimator):
    """Ridge regression of each target on the present and earlier samples of every channel.

    Rows are consecutive samples of one time series. Before its start, the series is taken to equal its first sample.

    Parameters
    ----------
    lags : int, default 10
        How many samples of each channel a prediction uses, the present one included.
    spacing : int, default 1
        Samples from one lag to the next.
    ridge : float or None, default None
        The penalty on the standardised weights, added to the mean squared error. None chooses one for each target by
        cross-validation over five contiguous blocks.

    Attributes
    ----------
    coef_ : ndarray of shape (lags, channels, targets)
        The weights on the unscaled input. Lag 0 is the newest sample.
    intercept_ : ndarray of shape (targets,)
        Each target's offset.
    ridge_ : ndarray of shape (targets,)
        The penalty that was used for each target.

    Examples
    --------
    >>> samples = np.random.default_rng(0).normal(size=(500, 1))
    >>> fitted = rtsyn.LagRegression(lags=3).fit(samples, 2 * np.roll(samples, 1))
    >>> np.abs(fitted.coef_).round(1).ravel().tolist()
    [0.0, 2.0, 0.0]
    """

    def __init__(self, lags: int = 10, spacing: int = 1, ridge: float | None = None) -> None:
        self.lags = lags
        self.spacing = spacing
        self.ridge = ridge

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Fit on X (samples × channels) and y (samples × targets, or samples).

        Rows with NaN in y, or whose lags span a NaN in X, are left out. `groups` (samples,) names each sample's trial,
        which the choice of the ridge then keeps whole.
        """
        if self.ridge is not None and not 0 <= self.ridge < np.inf:
            raise RtsynError(f"ridge must be 0 or more, or None to have it chosen, not {self.ridge!r}.")
        checks = {"dtype": np.float64, "ensure_all_finite": "allow-nan"}
        samples, targets = validate_data(self, X, y, validate_separately=(checks, checks | {"ensure_2d": False}))
        trials = None if groups is None else np.asarray(groups)
        if len(targets) != len(samples) or (trials is not None and trials.shape != (len(samples),)):
            raise RtsynError(f"y and groups need one row for each of the {len(samples)} samples of X.")
        self._single_target = targets.ndim == 1
        targets = targets.reshape(len(targets), -1)
        series = LaggedSeries(samples, self.lags, self.spacing)
        rows = series.usable_rows(targets)
        if len(rows) < 2:
            raise RtsynError(
                f"Input and target are both known for {len(rows)} sample(s) only. Record them at the same time."
            )
        fit = fit_ridge(series, targets, rows, trials, self.ridge)
        self.ridge_ = fit.ridges
        self.coef_ = fit.weights[1:].reshape(self.lags, samples.shape[1], -1)
        self.intercept_ = fit.weights[0] - series.origin @ self.coef_.sum(axis=0)
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Predict the targets for each row of X, shaped as y was. A row is NaN if one of its lags is."""
        check_is_fitted(self)
        samples = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", reset=False)
        rows = np.arange(len(samples))
        predictions = np.tile(self.intercept_, (len(samples), 1))
        for lag, weights in enumerate(self.coef_):
            predictions += (samples @ weights)[np.maximum(rows - lag * self.spacing, 0)]
        return predictions[:, 0] if self._single_target else predictions

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.multi_output = True
        return tags
