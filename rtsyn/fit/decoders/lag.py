"""Decoders of continuous targets, scored on held-out trials."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import signal
from sklearn.isotonic import isotonic_regression

from rtsyn.core.errors import RtsynError, listing
from rtsyn.core.progress import Progress
from rtsyn.core.streams import Array, Channel, Chunk
from rtsyn.fit.decoders.motion import read_motion
from rtsyn.fit.decoders.own_estimators import ReadyGraph, note_slow_graph
from rtsyn.fit.decoders.own_regressor import OwnRegressor
from rtsyn.fit.delays import eeg_delay_s
from rtsyn.fit.session import Session
from rtsyn.fit.signals.eeg import eeg_data, fit_spatial
from rtsyn.methods.lag_regression import LagRegression, contiguous_folds
from rtsyn.methods.lag_validation import LagScores, chance_correlations, correlations, validate_lags
from rtsyn.model.decoders.lag import LagDecoder, LagScore, LagSettings
from rtsyn.model.engine.wiring import wire_feed
from rtsyn.model.findings import Finding, finding
from rtsyn.model.fitted import Fitted
from rtsyn.stages.filters import FilterChain, SosFilter
from rtsyn.stages.lags import Bend
from rtsyn.stages.timeline import GAP_S

_SPACING_S, _EEG_SPACING_S = 0.05, 0.1  # closer lags of so slow a signal say the same
_FOLDS = 8
_SHUFFLES = 1000
_LEAST_OVERLAP_S = 2.0
_MOST_DELAY_S = 1.0
_CLOSE_R = 0.7
_KNOTS = 16
_LEADS_MS = (0, 50, 100)
_MOST_WEIGHTS = 4000  # lags × channels: the fit's time and memory grow with their square and more


class LagData(NamedTuple):
    """A decoder's input, and for each of its times the targets, ``lead_s`` later and NaN where they are not known."""

    inputs: Chunk
    targets: Array
    channels: list[Channel]
    stream: str | None


def lag_data(session: Session, model: Fitted, name: str, lead_s: float | None = None) -> LagData:
    """For a decoder that is already fitted, the targets are found by its labels. ``lead_s`` overrides its setting."""
    model = model.seen_by(name)
    settings = LagSettings.of(model, name)
    feed = model.feed(settings.input)
    signals = session.collect(lambda: wire_feed(model, settings.input), [feed.signal])
    inputs, stream = Chunk(signals[feed.signal].samples ** settings.exponent, signals[feed.signal].times), None
    if settings.target == "motion":
        fitted = model.decoders.get(name)
        expected, motion = fitted.targets if isinstance(fitted, LagDecoder) else [], model.protocol.motion
        motion = motion.model_copy(update={"channels": [target.label for target in expected] or motion.channels})
        known, channels, stream = read_motion(session, motion, expected)
    else:
        signals = session.collect(lambda: wire_feed(model, "activations"), ["activations"])
        if "activations" not in signals:
            raise RtsynError(f"Decoder {name} has the activations as its target, but there is no EMG. Record EMG too.")
        known, channels = signals["activations"], list(model.outputs["activations"].channels[:-1])
    targets = at_times(known, inputs.times + (settings.lead_s if lead_s is None else lead_s))
    if settings.target_lowpass_hz:
        targets = SosFilter(_target_sections(model, name), targets.shape[1]).process(targets)
    return LagData(inputs, targets, channels, stream)


def _target_sections(model: Fitted, name: str) -> Array:
    settings = LagSettings.of(model, name)
    rate_hz = model.feed(settings.input).rate_hz
    return signal.butter(2, min(settings.target_lowpass_hz or np.inf, 0.45 * rate_hz), fs=rate_hz, output="sos")


def at_times(known: Chunk, times: Array) -> Array:
    """The known samples interpolated to these times, but never across a gap or a NaN."""
    if len(known.times) < 2:
        return np.full((len(times), known.samples.shape[1]), np.nan)
    after = np.clip(np.searchsorted(known.times, times), 1, len(known.times) - 1)
    span = known.times[after] - known.times[after - 1]
    share = ((times - known.times[after - 1]) / span)[:, None]
    samples = np.where(np.isfinite(known.samples), known.samples, np.nan)
    values = samples[after - 1] + share * (samples[after] - samples[after - 1])
    widest_s = GAP_S + 2 * np.median(np.diff(known.times))
    return np.where((share >= 0) & (share <= 1) & (span <= widest_s)[:, None], values, np.nan)


def fit(session: Session, model: Fitted, name: str, progress: Progress) -> Fitted:
    """Add the decoder to the model, with its delay: how far its held-out output lags behind the target.

    The delay is negative where the output is ahead.
    """
    settings = LagSettings.of(model, name)
    feed = model.feed(settings.input)
    if settings.lags * feed.width > _MOST_WEIGHTS:
        raise RtsynError(
            f"Decoder {name} would have {settings.lags} lags of {feed.width} channels, over {_MOST_WEIGHTS} in all. "
            "Use fewer lags or channels."
        )
    (samples, times), targets, channels, stream = data = lag_data(session, model, name)
    groups, spacing = session.groups(times), _spacing(settings, feed.rate_hz)
    targets[groups < 0] = np.nan
    scores = _validated(session, model, name, data, _SHUFFLES)
    eyes = None
    if settings.input == "eeg":
        scores, eyes = _score_eeg(session, model, name, Chunk(targets, times), spacing, scores)
    regression = LagRegression(settings.lags, spacing).fit(samples, targets, groups=groups)
    folds = min(_FOLDS, len(np.unique(groups[np.isfinite(scores.predictions[:, 0])])))
    own: dict[str, Any] = {}
    if name in session.estimators:
        own, scores = _fit_own(session, model, name, data, np.isfinite(scores.predictions[:, 0]), progress)
        folds = 0 if isinstance(session.estimators[name], ReadyGraph) else folds
    decoder = LagDecoder(
        targets=channels,
        stream=stream,
        spacing=spacing,
        weights=regression.coef_,
        offsets=regression.intercept_,
        curves=_fit_curves(regression.predict(samples), targets) if settings.curve and not own else None,
        **own,
        score=LagScore(
            r=scores.r.tolist(),
            r2=scores.r2.tolist(),
            chance_r=scores.chance_r.tolist(),
            folds=folds,
            fold_r=_fold_correlations(targets, scores.predictions, groups).tolist(),
            eyes_alone=eyes,
            r2_by_lead_ms=None if own else _r2_by_lead(session, model, name),
        ),
    )
    if eyes and decoder.score.may_read_gaze:
        session.note(
            f"Decoder {name} may be reading gaze: the channels at the eyes alone reach r = {max(eyes):.2f}, "
            f"against its {scores.r[np.argmax(eyes)]:.2f}. Have the person fix their eyes on one point."
        )
    behind_s = _lag_behind(scores.predictions, targets, feed.rate_hz) - settings.lead_s
    if settings.target_lowpass_hz:
        step = signal.sosfilt(_target_sections(model, name), np.ones(round(60 * feed.rate_hz)))
        behind_s += np.argmax(step >= 0.5) / feed.rate_hz
    return model.with_decoder(name, decoder, delays_s=model.delays_s | {name: float(behind_s)})


def _fit_own(
    session: Session, model: Fitted, name: str, data: LagData, is_usable: Array, progress: Progress
) -> tuple[dict[str, Any], LagScores]:
    """The fields of ``LagDecoder`` for the user's regressor, and its scores on the linear decoder's folds."""
    settings, (samples, times), rows = LagSettings.of(model, name), data.inputs, np.flatnonzero(is_usable)
    groups, rate_hz = session.groups(times)[rows], model.feed(settings.input).rate_hz
    spacing = _spacing(settings, rate_hz)
    regressor = OwnRegressor(name, session.estimators[name], samples, data.targets, settings.lags, spacing)
    description, graph, predictions = regressor.fit(contiguous_folds(rows, groups, _FOLDS), progress)
    note_slow_graph(session, name, graph, np.tile(samples[rows].mean(axis=0), (settings.lags, 1)), rate_hz)
    session.held_out[name] = Chunk(predictions, times)
    targets, decoded = data.targets[rows], predictions[rows]
    chance_r = chance_correlations(targets, decoded, groups, _SHUFFLES, model.protocol.seed)
    return {"estimator": description, "graph": graph}, LagScores(predictions, *correlations(targets, decoded), chance_r)


def _validated(session: Session, model: Fitted, name: str, data: LagData, shuffles: int = 0) -> LagScores:
    """The held-out output and its scores, once the targets have passed their checks."""
    settings = LagSettings.of(model, name)
    (samples, times), rate_hz = data.inputs, model.feed(settings.input).rate_hz
    groups, spacing = session.groups(times), _spacing(settings, rate_hz)
    _check_targets(name, data.targets[np.isfinite(samples).all(axis=1) & (groups >= 0)], data.channels, rate_hz)
    scores = validate_lags(samples, data.targets, groups, settings.lags, spacing, _FOLDS, shuffles, model.protocol.seed)
    if not settings.curve:
        return scores
    bent, scored = scores.predictions.copy(), np.flatnonzero(np.isfinite(scores.predictions[:, 0]))
    for test in contiguous_folds(scored, groups[scored], _FOLDS):
        others = np.setdiff1d(scored, test)
        bent[test] = Bend(_fit_curves(scores.predictions[others], data.targets[others])).process(bent[test])
    return LagScores(bent, *correlations(data.targets[scored], bent[scored]), scores.chance_r)


def _fit_curves(predictions: Array, targets: Array) -> Array:
    """For each target a rising curve from the regression's output to the median of what was measured there.

    A line cannot be flat at one end, as an ankle's moment is throughout swing.
    """
    known, curves = np.isfinite(predictions + targets).all(axis=1), []
    for predicted, measured in zip(predictions[known].T, targets[known].T, strict=True):
        bins = np.array_split(np.argsort(predicted), min(_KNOTS, len(predicted)))
        inputs, outputs = (np.array([np.median(values[rows]) for rows in bins]) for values in (predicted, measured))
        curves.append([inputs, isotonic_regression(outputs)])
    return np.array(curves)


def held_out_r2(session: Session, model: Fitted, name: str, lead_s: float | None = None) -> Array:
    """The cross-validated R² for each target. The decoder need not have been fitted."""
    return _validated(session, model, name, lag_data(session, model, name, lead_s)).r2


def held_out_output(session: Session, model: Fitted, name: str) -> Chunk:
    """What the decoder gives for each stretch when it is fitted without it, and NaN where the target is not known.

    A stored graph cannot be fitted again, so after its calibration this is NaN throughout.
    """
    if name in session.held_out:
        return session.held_out[name]
    data, decoder = lag_data(session, model, name), model.decoders.get(name)
    if isinstance(decoder, LagDecoder) and decoder.graph:
        return Chunk(np.full_like(data.targets, np.nan), data.inputs.times)
    return Chunk(_validated(session, model, name, data).predictions, data.inputs.times)


def _r2_by_lead(session: Session, model: Fitted, name: str) -> dict[str, list[float]] | None:
    """Only for a decoder of motion from EMG that drives a command: there a lead can pay for the motor's delay."""
    protocol, settings = model.protocol, LagSettings.of(model, name)
    drives = protocol.auto_command or any(name in command.weights for command in protocol.command.values())
    if not drives or settings.target != "motion" or settings.input == "eeg":
        return None
    return {str(lead_ms): held_out_r2(session, model, name, lead_ms / 1000).tolist() for lead_ms in _LEADS_MS}


def delay_s(session: Session, model: Fitted, name: str) -> float:
    """``fit`` has measured it, since only the fit has the held-out output.

    From EEG it is at least that of the filters, which a recording that was filtered zero-phase would hide.
    """
    settings = LagSettings.of(model, name)
    if settings.input == "eeg":
        return max(model.delays_s[name], eeg_delay_s(model, is_slow=True) - settings.lead_s)
    return model.delays_s[name]


def evaluate(session: Session, model: Fitted, name: str, output: Chunk) -> dict[str, Any]:
    data = lag_data(session, model, name)
    groups = session.groups(output.times)
    known = np.isfinite(output.samples + data.targets).all(axis=1) & (groups >= 0)
    if known.sum() < 2:
        raise RtsynError("its targets do not overlap its input in time.")
    targets, decoded = data.targets[known], output.samples[known]
    r, r_squared = correlations(targets, decoded)
    return {
        "kind": "lag",
        "targets": [channel.label for channel in data.channels],
        "r": r.tolist(),
        "r2": r_squared.tolist(),
        "chance_r": chance_correlations(targets, decoded, groups[known], seed=model.protocol.seed).tolist(),
        "valid_share": float(np.isfinite(output.samples[groups >= 0, 0]).mean()),
    }


def findings(model: Fitted, name: str) -> Iterator[Finding]:
    decoder = LagDecoder.of(model, name)
    score, blind, loose = decoder.score, [], []
    for target, r, chance, r2, is_real in zip(
        decoder.targets, score.r, score.chance_r, score.r2, score.beats_chance, strict=True
    ):
        if not is_real:
            blind.append(f"{target.label} (r {r:.2f}, chance {chance:.2f}, R² {r2:.2f})")
        elif r < _CLOSE_R:
            loose.append(f"{target.label} (r {r:.2f})")
    if blind:
        text = f"Decoder “{name}” is near chance for {listing(blind, 4)}."
        remedy, setting = "Record more trials, of varied movements.", "Check that input and target are on one clock."
        yield finding("near-chance", len(blind) == len(score.r), text, remedy, setting)
    if loose:
        text = f"Decoder “{name}” beats chance, but follows {listing(loose, 4)} only loosely."
        yield finding("follows-loosely", False, text, "Record more trials before it drives a device.")


def _spacing(settings: LagSettings, rate_hz: float) -> int:
    spacing_s = settings.lag_spacing_s or (_EEG_SPACING_S if settings.input == "eeg" else _SPACING_S)
    return max(round(spacing_s * rate_hz), 1)


def _fold_correlations(targets: Array, predictions: Array, groups: Array) -> Array:
    """Held-out r, as targets × folds."""
    scored = np.flatnonzero(np.isfinite(predictions[:, 0]))
    folds = contiguous_folds(scored, groups[scored], _FOLDS)
    return np.transpose([correlations(targets[rows], predictions[rows])[0] for rows in folds])


def untimed_chance(session: Session, model: Fitted, name: str) -> Array:
    """Each target's chance r where the shuffled trials also lose their timing to the cue."""
    settings, data = LagSettings.of(model, name), lag_data(session, model, name)
    (samples, times), spacing = data.inputs, _spacing(settings, model.feed(settings.input).rate_hz)
    arguments = samples, data.targets, session.groups(times), settings.lags, spacing, _FOLDS, _SHUFFLES
    return validate_lags(*arguments, model.protocol.seed, keep_timing=False).chance_r


def _score_eeg(
    session: Session, model: Fitted, name: str, known: Chunk, spacing: int, scores: LagScores
) -> tuple[LagScores, list[float] | None]:
    """The scores again, with the spatial steps fitted inside each fold, and the r of the channels at the eyes alone."""
    cap, lags = model.eeg_preprocessing(), LagSettings.of(model, name).lags
    (targets, times), data = known, eeg_data(session, cap, model.protocol)
    slow = FilterChain(cap.slow.sos, cap.slow.taps, data.sensors.shape[1]).process(data.sensors)
    slow = slow[np.searchsorted(data.times, times)]
    groups, scored = session.groups(times), np.flatnonzero(np.isfinite(scores.predictions[:, 0]))
    predictions = np.full_like(targets, np.nan)
    for test in contiguous_folds(scored, groups[scored], _FOLDS):
        samples = slow @ fit_spatial(data, (data.times < times[test.min()]) | (data.times > times[test.max()])).matrix
        training = targets.copy()
        training[test] = np.nan
        predictions[test] = LagRegression(lags, spacing).fit(samples, training, groups=groups).predict(samples)[test]
    r, r2 = correlations(targets[scored], predictions[scored])
    scores = LagScores(predictions, r, r2, scores.chance_r)
    if not data.eye_columns:
        return scores, None
    eyes = validate_lags(slow[:, data.eye_columns], targets, groups, lags, spacing, _FOLDS, shuffles=0).r
    return scores, eyes.tolist()


def _check_targets(name: str, targets: Array, channels: list[Channel], rate_hz: float) -> None:
    known = np.isfinite(targets)
    complete = targets[known.all(axis=1)]
    if len(complete) < _LEAST_OVERLAP_S * rate_hz:
        absent = [channel.label for channel, count in zip(channels, known.sum(axis=0), strict=True) if not count]
        raise RtsynError(
            f"The target {listing(absent or [channel.label for channel in channels])} of decoder {name} does not "
            f"overlap its input in time ({len(complete) / rate_hz:.1f} s). Record both at once, on one clock."
        )
    spans = np.ptp(complete, axis=0)
    if constant := [
        c.label for c, span, size in zip(channels, spans, np.abs(complete[0]), strict=True) if span <= 1e-9 * size
    ]:
        raise RtsynError(
            f"The target {listing(constant)} of decoder {name} is constant. Record it while it changes, "
            "or leave it out with --set motion.channels=…."
        )


def _lag_behind(predictions: Array, targets: Array, rate_hz: float) -> float:
    """The shift, of 0 or more, at which predictions correlate best with the targets."""
    known = np.isfinite(predictions + targets).all(axis=1)
    early, late = (
        np.where(known[:, None], (x - x[known].mean(axis=0)) / np.maximum(x[known].std(axis=0), 1e-300), 0.0)
        for x in (targets, predictions)
    )
    shifts = range(min(round(_MOST_DELAY_S * rate_hz), len(early) // 4))
    return int(np.argmax([np.vdot(early[: len(early) - shift], late[shift:]) for shift in shifts])) / rate_hz
