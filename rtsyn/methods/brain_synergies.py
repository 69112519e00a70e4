"""Brain synergies: principal, then independent components of sensors or cortical sources (Yoshimura et al. 2017)."""

import warnings
from math import ceil
from typing import NamedTuple

import numpy as np
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from rtsyn.core.errors import RtsynError

# Below this share of the largest variance, a direction is only the rounding left by a reference or a bridge.
_RANK_TOLERANCE = 1e-9
_MOST_ICA_SAMPLES = 30_000


class BrainSynergies(NamedTuple):
    matrix: np.ndarray  # channels × components: samples @ matrix are the activations, of unit variance
    patterns: np.ndarray  # components × sources (or channels): activations @ patterns approximates the signals


def centred_rows(samples: np.ndarray) -> np.ndarray:
    """The rows of EEG (samples × channels) that have no gap, less their mean."""
    samples = np.asarray(samples, dtype=float)
    rows = samples[np.isfinite(samples).all(axis=1)]
    if len(rows) < 2 or not np.ptp(rows, axis=0).any():
        raise RtsynError("The EEG is flat or missing throughout. Check the electrodes and record again.")
    return rows - rows.mean(axis=0)


def principal_axes(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variances, largest first, and their directions as columns; only as many as the data's rank."""
    variances, axes = np.linalg.eigh(covariance)
    kept = np.flatnonzero(variances > _RANK_TOLERANCE * variances[-1])[::-1]
    return variances[kept], axes[:, kept]


def _peak_signs(patterns: np.ndarray) -> np.ndarray:
    return np.sign(patterns[np.arange(len(patterns)), np.abs(patterns).argmax(axis=1)])


def brain_synergies(
    samples: np.ndarray, count: int, inverse: np.ndarray | None = None, seed: int = 0
) -> BrainSynergies:
    """PCA then FastICA of the sensors (samples × channels), or of the sources `samples @ inverse`.

    The sources are never computed, so their number costs little. There are fewer than `count` components where the
    rank is less. The strongest comes first, and each pattern's largest entry is positive.
    """
    if count < 1:
        raise RtsynError(f"The number of components must be 1 or more, not {count}.")
    centred = centred_rows(samples)
    covariance = centred.T @ centred / len(centred)
    to_sources = np.eye(len(covariance)) if inverse is None else inverse
    left, gains, right = np.linalg.svd(to_sources, full_matrices=False)
    reduction = left * gains
    variances, axes = principal_axes(reduction.T @ covariance @ reduction)
    if not len(variances):
        raise RtsynError("The chosen sources carry no signal. Check the lead field and its regions.")
    variances, axes = variances[:count], axes[:, :count]
    # The sign of an axis varies with the linear algebra library, and would change where ICA starts.
    whitening = reduction @ axes * _peak_signs(axes.T @ right) / np.sqrt(variances)

    ica = FastICA(whiten=False, max_iter=300, random_state=seed)
    with warnings.catch_warnings():
        # Gaussian components have no best rotation, so they never settle; any rotation of them is as good.
        warnings.simplefilter("ignore", ConvergenceWarning)
        ica.fit(centred[:: ceil(len(centred) / _MOST_ICA_SAMPLES)] @ whitening)
    matrix = whitening @ ica.components_.T
    patterns = matrix.T @ covariance @ to_sources
    order = np.argsort(-np.linalg.norm(patterns, axis=1), kind="stable")
    signs = _peak_signs(patterns)
    return BrainSynergies((matrix * signs)[:, order], (patterns * signs[:, None])[order])
