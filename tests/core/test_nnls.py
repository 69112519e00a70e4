import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

from rtsyn.core.nnls import nnls_activations


@given(st.integers(1, 12), st.integers(0, 20), st.integers(0, 1000))
def test_agrees_with_scipy(count, spare, seed):
    random = np.random.default_rng(seed)
    weights = random.random((count, count + spare)) ** 3
    samples = random.standard_normal((20, count + spare)) + 0.5
    expected = [nnls(weights.T, row)[0] for row in samples]
    np.testing.assert_allclose(nnls_activations(samples, weights), expected, atol=1e-8, rtol=1e-8)


def test_dependent_weights_still_give_the_least_residual():
    random = np.random.default_rng(0)
    weights = random.random((3, 6))
    weights = np.vstack([weights, weights[0], np.zeros(6)])
    samples = random.random((50, 6))
    residuals = np.linalg.norm(samples - nnls_activations(samples, weights) @ weights, axis=1)
    np.testing.assert_allclose(residuals, [nnls(weights.T, row)[1] for row in samples], atol=1e-8)
