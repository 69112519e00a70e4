import numpy as np
import pytest
from sklearn.metrics import r2_score

from rtsyn.methods.fit_measures import cheng_fit, r2, vaf

SAMPLES = np.array([[3.0, 0.0, 0.0], [4.0, 10.0, 0.0]])
FIT = np.array([[3.0, 0.0, 0.0], [3.0, 5.0, 0.0]])


def test_each_measure_follows_its_formula():
    assert r2(SAMPLES, FIT) == pytest.approx(r2_score(SAMPLES.ravel(), FIT.ravel()))
    assert vaf(SAMPLES, FIT) == pytest.approx(1 - (1 / 25 + 25 / 100) / 2)
    assert cheng_fit(SAMPLES, FIT) == pytest.approx(1 - np.sqrt(26 / 125))


@pytest.mark.parametrize("measure", [r2, vaf, cheng_fit])
def test_silence_has_a_finite_fit(measure):
    assert measure(0 * SAMPLES, 0 * FIT) == 1
    assert measure(0 * SAMPLES, FIT) == 0
