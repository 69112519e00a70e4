"""Stages against SciPy and NumPy."""

import numpy as np
import pytest
from scipy import optimize, signal

from rtsyn.methods.lag_regression import LagRegression
from rtsyn.stages.envelopes import BayesEnvelope, RmsEnvelope
from rtsyn.stages.filters import FirFilter, SosFilter
from rtsyn.stages.lags import LagFilter
from rtsyn.stages.products import SlidingProducts
from rtsyn.stages.projection import Projection
from rtsyn.stages.resample import Ticker
from rtsyn.stages.scaling import Scaler
from rtsyn.stages.vote import Vote

SAMPLES = np.random.default_rng(0).standard_normal((3000, 5))


@pytest.mark.parametrize("band", [(20, 450, "bandpass"), (5, "lowpass")])
def test_sections_agree_with_scipy_from_the_first_samples_steady_state(band):
    sos, samples = signal.butter(4, np.squeeze(band[:-1]), band[-1], fs=2000, output="sos"), SAMPLES + 100
    expected, _ = signal.sosfilt(sos, samples, axis=0, zi=signal.sosfilt_zi(sos)[:, :, None] * samples[0])
    np.testing.assert_allclose(SosFilter(sos, 5).process(samples), expected, atol=1e-8, rtol=0)


def test_taps_agree_with_scipy():
    taps = signal.firwin(51, 20, fs=1000)
    expected, _ = signal.lfilter(taps, 1, SAMPLES, axis=0, zi=signal.lfilter_zi(taps, 1)[:, None] * SAMPLES[0])
    np.testing.assert_allclose(FirFilter(taps, 5).process(SAMPLES), expected, atol=1e-8, rtol=0)


def test_nan_never_reaches_the_state_of_a_filter():
    sos, spoiled = signal.butter(2, 0.1, output="sos"), np.insert(SAMPLES, 100, np.nan, axis=0)
    filtered = SosFilter(sos, 5).process(spoiled)
    assert np.isnan(filtered[100]).all()
    np.testing.assert_array_equal(np.delete(filtered, 100, axis=0), SosFilter(sos, 5).process(SAMPLES))


@pytest.mark.parametrize("rate_hz", [200, 1000, 1259.26, 2048])
def test_any_rate_reaches_100_hz_without_drift(rate_hz):
    ticks = Ticker(rate_hz, 100).process(round(600 * rate_hz))
    assert len(ticks) == 60_000
    assert np.abs((ticks + 1) / rate_hz - np.arange(1, 60_001) / 100).max() < 1 / rate_hz


def test_rms_is_that_of_the_window():
    ticks = Ticker(1000, 100).process(len(SAMPLES))
    found = RmsEnvelope(20, np.zeros(5)).process(SAMPLES, ticks)
    np.testing.assert_allclose(found[-1], np.sqrt((SAMPLES[-200:] ** 2).mean(axis=0)))


def test_bayes_follows_a_step_at_once_and_is_steady_after_it():
    amplitude = np.repeat([1.0, 20.0, 1.0], 1000)[:, None]
    envelope = BayesEnvelope(1000, 100, np.ones(5), np.full(5, 20.0))
    found = envelope.process(SAMPLES * amplitude, Ticker(1000, 100).process(3000)) / np.sqrt(2 / np.pi)
    assert found[102].min() > 10 and found[212].max() < 5
    np.testing.assert_allclose(found[130:200].mean(axis=0), 20, rtol=0.1)
    assert (found[130:200].std(axis=0) < 0.1 * 20).all()


def test_projection_agrees_with_scipy_also_without_a_channel():
    weights, samples = np.random.default_rng(1).random((2, 5)), np.abs(SAMPLES[:200])
    samples[100:, 3] = np.nan
    expected = [optimize.nnls(weights.T[np.isfinite(row)], row[np.isfinite(row)])[0] / 2 for row in samples]
    np.testing.assert_allclose(Projection(weights, np.full(2, 2.0), 100).process(samples), expected, atol=1e-8, rtol=0)


@pytest.mark.parametrize(("leak", "determined"), [(0.36, True), (0.35, False), (0.0, False)])
def test_projection_gives_up_once_a_noise_gain_has_tripled(leak, determined):
    weights = np.array([[1.0, leak, 0, 0], [0, 0, 1, 1]])  # without channel 0 the gain grows by √(1 + leak²) / leak
    found = Projection(weights, np.ones(2), 100).process(np.array([[np.nan, 1, 1, 1]]))
    assert np.isfinite(found).all() == determined


def test_the_tracked_rest_level_follows_a_drift_but_not_an_effort_nor_without_bound():
    def after(level):
        return Scaler(np.ones(1), np.ones(1), 100, track=True).process(np.full((20_000, 1), level))[-1, 0]

    assert after(1.5) == pytest.approx(0, abs=1e-3)
    assert after(5.0) == 4.0
    creeping = np.linspace(1, 6, 200_000)[:, None]
    assert Scaler(np.ones(1), np.ones(1), 100, track=True).process(creeping)[-1, 0] == pytest.approx(4)


def test_lags_agree_with_the_estimator():
    regression = LagRegression(lags=4, spacing=3).fit(SAMPLES, np.roll(SAMPLES[:, :2], 3, axis=0))
    found = LagFilter(np.ascontiguousarray(regression.coef_), regression.intercept_, 3).process(SAMPLES)
    np.testing.assert_allclose(found, regression.predict(SAMPLES), atol=1e-10)


def test_sliding_products_forget_a_huge_value_exactly():
    first, second = SAMPLES[:, :2].copy(), SAMPLES[:, 2:4]
    first[10] = 1e12
    found = SlidingProducts(50, 2, 10).process(first, second)[-1]
    np.testing.assert_allclose(
        found, [(a * b)[-50:].mean(axis=0) for a, b in ((first, second), (first, first), (second, second))]
    )


def test_a_vote_needs_a_confident_majority_and_doubt_clears_it():
    a, b, unsure, doubt = [0.9, 0.1], [0.1, 0.9], [0.55, 0.45], [np.nan, np.nan]
    decisions = Vote(0.7, 3).process(np.array([a, a, b, a, unsure, unsure, b, b, doubt, b]))
    assert decisions.tolist() == [-1, 0, 0, 0, -1, -1, -1, 1, -1, -1]
