"""The score of ``command`` itself: what the device would have got, against what each cue asked."""

from collections.abc import Iterator
from statistics import fmean
from typing import Any

import numpy as np

from rtsyn.core.channels import label_key
from rtsyn.core.cues import MVC, REST, Stretch, stretch_index
from rtsyn.core.streams import Array, Chunk
from rtsyn.core.tasks import tasks_of
from rtsyn.fit.scores.held_out import ON_READY_GRAPH, PROMPT, held_out_nodes, warming_up
from rtsyn.fit.session import PATTERNS, Fold, Session
from rtsyn.methods.control import onset_lag_s, shares, true_effort
from rtsyn.methods.statistics import trial_interval
from rtsyn.model.fitted import Fitted
from rtsyn.model.patterns import ON_PARTS, Control, CueControl
from rtsyn.model.therapy_plan import term_task
from rtsyn.model.tuning import as_followed

_SKIP_S = 1.0  # after a cue, for the person to react
_SHORT_TRIAL_S = 1.9  # where trials are shorter, a third of one is skipped
_LEAST_TRIALS = 3  # of a cue, for its worst to be told from the others


def held_out_control(session: Session, model: Fitted) -> Control | None:
    """On the calibration. In each trial, the decoders are those of the fold that left it out."""
    keys = {PATTERNS if name == model.intent_name else name for name in model.commanded & model.decoders.keys()}
    if any(model.decoders[name].is_ready_made for name in model.commanded & model.decoders.keys()):
        return score_control(session, model, ON_READY_GRAPH)
    if not all(session.folds.get(key) for key in keys):
        return score_control(session, model, "on trials that its decoder learned from, and so too kindly")
    how = "cross-validated over whole trials" if keys else "on the calibration's trials"
    how = ON_PARTS if keys and session.is_one_block_each else how
    keys |= {PATTERNS} if model.checks_novelty else set()
    return score_control(session, model, how, {key: folds for key in keys if (folds := session.folds.get(key))})


def score_control(
    session: Session, model: Fitted, how: str, folds: dict[str, list[Fold]] | None = None, skip_s: float | None = None
) -> Control | None:
    """None without a command or without cues. ``how`` says, for people, what the score rests on."""
    stretches = [stretch for stretch in session.stretches if stretch.label != MVC]
    if not model.commands or not stretches:
        return None
    model = as_followed(model)
    shifts_s = iter([take.shift_s for take in session.takes])
    signals = session.collect(
        lambda: held_out_nodes(model, folds or {}, next(shifts_s), session.clip_starts), ["command", PROMPT], cued=True
    )
    if "command" not in signals:
        return None
    if folds:
        stretches = _left_out(stretches, folds)
    command, times = signals["command"]
    index = stretch_index(stretches, times, skip_s or _reaction_s(stretches))
    index[warming_up(signals["command"], session.clip_starts)] = -1
    cues = np.array([stretch.label for stretch in stretches] + [""], dtype=object)[index]
    scored = sorted(set(cues) - {""}, key=lambda cue: (cue != REST, cue))
    if not scored:
        return None
    by_cue = {cue: _score_cue(model, cue, command[cues == cue], index[cues == cue]) for cue in scored}
    chance, interval = _against_chance(by_cue, {cue: len(np.unique(index[cues == cue])) for cue in scored})
    lags_s = list(_lags_s(session, model, list(filter(session.has_onset, stretches)), signals[PROMPT]))
    return Control(
        **_over_cues(by_cue, any(_steered(model))),
        lag_s=float(np.median(lags_s)) if lags_s else None,
        chance=chance,
        interval=interval,
        armed=float(np.isfinite(command[index >= 0, 0]).mean()),
        how=how,
        by_cue=by_cue,
    )


def _reaction_s(stretches: list[Stretch]) -> float:
    length_s = float(np.median([s.end - s.start for s in stretches if s.is_trial] or [_SHORT_TRIAL_S]))
    return _SKIP_S if length_s >= _SHORT_TRIAL_S else length_s / 3


def _steered(model: Fitted) -> list[bool]:
    """Which of the device's channels have tasks."""
    return [any(term_task(model, term) for term in terms) for terms in model.commands.values()]


def _score_cue(model: Fitted, cue: str, values: Array, trials: Array) -> CueControl:
    """Score the command's rows during one cue. ``trials`` has each row's trial."""
    asked, relative = _asked(model, cue), _relative(model, values)
    if cue != REST:  # what a channel without tasks should do is known only for rest
        relative[:, ~np.array(_steered(model))] = 0.0
    moving, right, wrong = shares(relative, asked)
    numbers, but_one = np.unique(trials), None
    if len(numbers) >= _LEAST_TRIALS:
        others = [shares(relative[trials != number], asked) for number in numbers]
        but_one = max(others, key=lambda found: found[1] - found[2])
    rests = [model.protocol.command[name].rest for name in model.commands]
    return CueControl(
        means=dict(zip(model.commands, np.where(np.isnan(values), rests, values).mean(axis=0), strict=True)),
        asked=dict(zip(model.commands, asked.tolist(), strict=True)),
        moving=moving,
        right=right,
        wrong=wrong,
        but_one=but_one,
    )


def _over_cues(by_cue: dict[str, CueControl], has_tasks: bool) -> dict[str, Any]:
    named = [score for score in by_cue.values() if any(score.asked.values())]
    others = [score for cue, score in by_cue.items() if cue != REST and not any(score.asked.values())]
    return {
        "right": fmean(score.right for score in named) if named else None,
        "wrong": fmean(score.wrong for score in named) if named else None,
        "drift": by_cue[REST].moving if REST in by_cue else None,
        "stray": fmean(score.moving for score in others) if others and has_tasks else None,
    }


def _against_chance(by_cue: dict[str, CueControl], trials: dict[str, int]) -> tuple[float, tuple[float, float] | None]:
    """Chance, and the interval of the share right, with a class for each thing that is asked of the device.

    A command that ignores the person is right in one class as often as it is wrong in the others.
    """
    classes: dict[tuple[int, ...], list[str]] = {}
    for cue, score in by_cue.items():
        if cue == REST or any(score.asked.values()) or REST not in by_cue:
            classes.setdefault(tuple(score.asked.values()), []).append(cue)
    if len(classes) < 2:
        return 1.0, None
    balanced = fmean(fmean(by_cue[cue].right for cue in cues) for cues in classes.values())
    counts = [sum(trials[cue] for cue in cues) for cues in classes.values()]
    return 1 / len(classes), trial_interval(balanced, counts)


def _left_out(stretches: list[Stretch], folds: dict[str, list[Fold]]) -> list[Stretch]:
    """Those that no decoder learned from in all of its folds."""
    starts = [{stretch.start for fold in each for stretch in fold.held_out} for each in folds.values()]
    return [stretch for stretch in stretches if all(stretch.start in held for held in starts)]


def _asked(model: Fitted, cue: str) -> Array:
    tasks = {label_key(task) for task in (cue, *tasks_of(cue)) if cue != REST}
    sums = [sum(term.weight for term in terms if term_task(model, term) in tasks) for terms in model.commands.values()]
    return np.sign(sums).astype(int)


def _relative(model: Fitted, values: Array) -> Array:
    """From rest, in units of what a full effort gives, with the sign of the weights. Not valid is rest."""
    settings = [model.protocol.command[name] for name in model.commands]
    full = [np.copysign(min(abs(c.gain), max(abs(limit - c.rest) for limit in c.limits)), c.gain) for c in settings]
    return np.nan_to_num((values - [command.rest for command in settings]) / np.where(full, full, 1.0))


def _lags_s(session: Session, model: Fitted, stretches: list[Stretch], prompt: Chunk) -> Iterator[float]:
    limb = model.reading(model.protocol.limb).emg
    if limb is None or limb.electrodes.input not in model.outputs["command"].inputs:
        return
    key, values = limb.electrodes.input, _relative(model, prompt.samples)
    for take in session.takes:
        if stream := take.streams.get(key):
            columns = session.inputs[key].locate(stream.description, limb.channels)[0].tolist()
            is_raw = model.protocol.emg.envelope != "given"
            effort, times = true_effort(stream.samples, columns, stream.description.rate_hz, is_raw), stream.times
            for cue, start, end in stretches:
                rows = slice(*np.searchsorted(times, np.array([start - 1, end]) - take.shift_s))
                if (asked := _asked(model, cue)).any() and rows.stop > rows.start:
                    near = times[rows] + take.shift_s
                    command = np.interp(near, prompt.times, values @ asked)
                    if (lag_s := onset_lag_s(command, effort[rows], near - start, end - start)) is not None:
                        yield lag_s
