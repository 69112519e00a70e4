"""The functional synergy recruitment index (Irastorza-Landa 2021)."""

import numpy as np

from rtsyn.core.streams import Array


def mean_products(healthy: Array, paretic: Array) -> Array:
    """The means of ab, a² and b² (3 × synergies) of two limbs' activations (samples × synergies)."""
    return np.array([healthy * paretic, healthy**2, paretic**2]).sum(axis=1) / max(len(healthy), 1)


def synergy_indices(products: Array, silence: Array | float = 0.0) -> Array:
    """Σab / √(Σa² Σb²) for each synergy, from mean products (… × 3 × synergies).

    ``silence`` (2 × synergies) is the RMS activation, in each limb, up to which a synergy is silent. One that is silent
    in one limb scores 0; one that is silent in both is NaN.
    """
    silent = products[..., 1:, :] <= np.square(silence)
    with np.errstate(divide="ignore", invalid="ignore"):
        indices = np.clip(products[..., 0, :] / np.sqrt(products[..., 1, :] * products[..., 2, :]), 0.0, 1.0)
    return np.where(silent.all(axis=-2), np.nan, np.where(silent.any(axis=-2), 0.0, indices))


def overall_index(indices: Array) -> Array:
    """The mean over the synergies (the last axis) that are not left out; NaN if all are."""
    with np.errstate(invalid="ignore"):
        return np.nansum(indices, axis=-1) / np.isfinite(indices).sum(axis=-1)
