import numpy as np
import pytest

from rtsyn.core.errors import RtsynError
from rtsyn.methods.brain_synergies import brain_synergies


@pytest.fixture
def mixture():
    random = np.random.default_rng(0)
    sources = random.laplace(size=(5000, 3)) / np.sqrt(2)
    patterns = random.normal(size=(3, 8))
    patterns *= np.array([[9], [3], [1]]) / np.linalg.norm(patterns, axis=1, keepdims=True)
    return sources, patterns


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_finds_planted_components_in_the_same_order_sign_and_scale_from_any_start(mixture, seed):
    sources, patterns = mixture
    samples = 1e-6 * (sources @ patterns + 50)
    found = brain_synergies(samples, 3, seed=seed)
    signs = np.sign([row[np.abs(row).argmax()] for row in patterns])
    activations = samples @ found.matrix
    np.testing.assert_allclose(np.corrcoef(activations.T, sources.T)[:3, 3:], np.diag(signs), atol=0.06)
    np.testing.assert_allclose(activations.std(axis=0), 1)
    np.testing.assert_allclose(found.patterns * 1e6, patterns * signs[:, None], atol=0.3)


def test_the_folded_matrix_equals_components_of_the_computed_sources(mixture):
    random = np.random.default_rng(1)
    samples = np.matmul(*mixture) + 0.1 * random.normal(size=(5000, 8))
    inverse = random.normal(size=(8, 60))
    folded, unfolded = brain_synergies(samples, 3, inverse), brain_synergies(samples @ inverse, 3)
    np.testing.assert_allclose(folded.matrix, inverse @ unfolded.matrix, atol=1e-6)
    np.testing.assert_allclose(folded.patterns, unfolded.patterns, atol=1e-6)


def test_gives_no_more_components_than_the_rank_and_skips_gaps(mixture):
    samples = np.matmul(*mixture).astype(np.float32)
    samples[7, 2] = np.nan
    found = brain_synergies(samples, 20)
    assert found.matrix.shape == (8, 3)
    np.testing.assert_allclose(samples[8:] @ found.matrix @ found.patterns, samples[8:], atol=1e-4)


def test_refuses_flat_data():
    with pytest.raises(RtsynError, match="flat"):
        brain_synergies(np.full((100, 4), 0.1), 2)
