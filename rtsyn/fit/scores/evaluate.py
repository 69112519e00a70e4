"""Scores of a model on other recordings, from the very outputs that a device would have got."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rtsyn.core.errors import RtsynError
from rtsyn.core.recording import Recording, as_recordings
from rtsyn.core.saving import plain_json
from rtsyn.fit.file_cues import with_file_cues
from rtsyn.fit.gait.calibration import score_phase
from rtsyn.fit.scores.control import score_control
from rtsyn.fit.scores.following import score_following
from rtsyn.fit.session import Session
from rtsyn.methods.fit_measures import r2, vaf
from rtsyn.model.decoders.classes import ClassScore
from rtsyn.model.engine.chain import Signals
from rtsyn.model.engine.nodes.gait import LEVELS
from rtsyn.model.engine.wiring import wire
from rtsyn.model.model import Model


def evaluate(
    model: Model, recording: Recording | Sequence[Recording], *, emg_delay_s: float | None = None
) -> dict[str, Any]:
    """Score a model on recordings that it has not seen.

    Parameters
    ----------
    model : Model
        The model to score.
    recording : Recording or list of Recording
        With the calibration's channels, and its cues or its motion.
    emg_delay_s : float, optional
        The seconds by which their EMG was recorded late. It belongs to the recordings, so the calibration's
        ``emg.delay_s`` is not applied to them.

    Returns
    -------
    dict
        What ``rtsyn evaluate --json`` prints: ``synergies``, ``scores`` by decoder, ``control`` and ``following``.
        Shares run from 0 to 1. A decoder that cannot be scored is named under ``warnings``.

    Examples
    --------
    >>> rtsyn.evaluate(model, later)["control"]["right"] > 0.8
    True
    """
    if not isinstance(model, Model):
        raise RtsynError("evaluate takes a model, and then a recording. Open a model file with rtsyn.load.")
    recordings = as_recordings(recording, "evaluate")
    session = Session.for_model(recordings, model, with_file_cues(model.protocol, recordings).cues, emg_delay_s or 0.0)
    if emg_delay_s is None and (delay_s := model.protocol.emg.delay_s):
        session.note(
            f"The calibration's EMG was {delay_s:g} s late. If this is too, add --set emg.delay_s={delay_s:g}."
        )
    session.untaught = [task for task in session.tasks if model.tasks and task not in model.tasks]
    signals = session.collect(lambda: wire(model), [*model.outputs, LEVELS], cued=True)
    scores = {}
    for name in model.decoders:
        try:
            if name not in signals:
                raise RtsynError("its input is absent.")
            scores[name] = model.kind_module("fit", name).evaluate(session, model.seen_by(name), name, signals[name])
        except RtsynError as error:
            session.note(f"Decoder {name} is not scored: {error}")
    faults, control = session.faults, score_control(session, model, "on these recordings")
    following = score_following(session, model, held_out=False)
    document = {
        "synergies": _score_synergies(model, signals),
        "scores": scores,
        "control": control.summary() if control else None,
        "following": following.model_dump() if following else None,
        "phase": score_phase(session, model, signals),
        "warnings": session.notes + faults,
    }
    return dict(plain_json(document))


def class_scores(session: Session, model: Model) -> dict[str, ClassScore]:
    """Score the EMG decoders that tell tasks apart on this session, in the form that a model stores."""
    names = [*model.class_statistics, *filter(None, [model.intent_name])]
    signals, scores = session.collect(lambda: wire(model), names), {}
    for name in signals:
        found = model.kind_module("fit", name).evaluate(session, model.seen_by(name), name, signals[name])
        scores[name] = ClassScore.of_evaluation(found)
    return scores


def _score_synergies(model: Model, signals: Signals) -> dict[str, float] | None:
    if "activations" not in signals:
        return None
    synergies = model.muscles()[1]
    envelopes, activations = signals["envelopes"].samples, signals["activations"].samples
    sound, reconstruction = synergies.reconstruction(envelopes, activations)
    fit = {
        "valid_share": float(np.isfinite(activations[:, 0]).mean()) if len(activations) else 0.0,
        "calibration_r2": synergies.r2,
    }
    if not len(sound) or synergies.delays_s is not None:
        return fit
    return {"r2": r2(sound, reconstruction), "vaf": vaf(sound, reconstruction), **fit}
