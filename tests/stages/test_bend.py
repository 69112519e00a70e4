import numpy as np

from rtsyn.stages.lags import Bend


def test_a_bend_is_numpys_interpolation_with_a_slope_of_one_beyond_the_knots():
    inputs, outputs = np.array([-1.0, 0.0, 0.0, 0.5, 2.0]), np.array([0.0, 0.0, 0.2, 1.0, 1.5])
    values = np.concatenate([np.random.default_rng(0).uniform(-3, 4, 200), inputs, [np.nan]])
    bent = Bend(np.array([[inputs, outputs]])).process(values[:, None])[:, 0]
    np.testing.assert_allclose(bent, values + np.interp(values, inputs, outputs - inputs), atol=1e-12)
