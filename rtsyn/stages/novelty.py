"""Whether the EMG is the calibrated person's own. Every command from cued EMG passes this check.

The novelty score is the distance to a known pattern, with the overall amplitude projected out, over the distance that
a new trial usually has. A lead says by how much a wrong explanation, such as a turned armband, fits better.
"""

from dataclasses import asdict
from typing import Any

import numpy as np

from rtsyn.core.kernel import kernel, records, subkernel
from rtsyn.core.streams import Array
from rtsyn.stages.intent import CHOSEN, HASTE, STRONGEST
from rtsyn.stages.rules import RULES, Rules

# Why the signal is rejected.
FAMILIAR, UNLIKE, TURNED, LOUDER = range(4)

_FRESH = {
    "chosen": 0,
    "novelty": 1.0,
    "turned": 0.0,
    "louder": 0.0,
    "suspicion": 0.0,
    "rejected_s": 0.0,
    "doubt": FAMILIAR,
    "is_wary": False,
    "has_lasted": False,
}


@subkernel
def _follow_novelty(state: Any, shapes: Array, usual: Array, class_count: int, haste: float, period_s: float) -> None:
    """Smooth the novelty score and the leads. ``shapes`` has a distance for each ``usual``, then the turned ones."""
    novelty, nearest, turned, typical = np.inf, np.inf, np.inf, 0.0
    for centre in range(len(usual)):
        nearest = min(nearest, shapes[centre])
        if not (state.judges_choice and state.chosen) or centre == state.chosen:
            novelty = min(novelty, shapes[centre] / usual[centre])
        if centre < class_count:
            typical += usual[centre] / class_count
    for centre in range(len(usual), len(shapes)):
        turned = min(turned, shapes[centre])
    state.novelty += min(period_s / state.novelty_s, 1.0) * (min(novelty, 4 * state.most_novelty) - state.novelty)
    pace = period_s / state.lead_s
    state.turned += min(pace, 1.0) * (min(max((nearest - turned) / max(nearest, 1e-9), -1.0), 2.0) - state.turned)
    louder = min(max((shapes[state.chosen] - shapes[0]) / typical, -1.0), 2.0)
    state.louder += min(pace * haste, 1.0) * (louder - state.louder)


@subkernel
def _judge_novelty(state: Any, strongest: float, distinctness: float, period_s: float) -> int:
    """Return why this tick's signal must move nothing, or FAMILIAR."""
    if strongest > 2 * state.least_effort:
        evidence = min(max(state.novelty - state.suspect_novelty, 4.0 * (state.turned - state.suspect_lead)), 1.0)
        state.suspicion = min(max(state.suspicion + period_s * evidence, 0.0), 2 * state.suspicion_s)
        state.is_wary = state.suspicion > state.suspicion_s / (4.0 if state.is_wary else 1.0)
    if not state.chosen:
        return UNLIKE if state.novelty > state.most_novelty and strongest > state.least_effort else FAMILIAR
    if state.turned > (0.0 if state.is_wary else state.turned_lead):
        return TURNED
    demanded = min(max(strongest - state.firm, 0.0), 1.0) * min(
        state.distinct_share * distinctness, state.most_demanded
    )
    if state.louder > state.louder_lead - demanded:
        return LOUDER
    return UNLIKE if state.novelty > (state.wary_novelty if state.is_wary else state.most_novelty) else FAMILIAR


@subkernel
def _follow_doubt(state: Any, cause: int, period_s: float) -> None:
    """Turn rejections that last, or that come while it is wary, into a doubt that the user is told of."""
    rejected_s = state.rejected_s + (period_s if cause else -3 * period_s)
    state.rejected_s = min(max(rejected_s, 0.0), state.lasting_s)
    state.has_lasted = state.rejected_s >= state.lasting_s or (state.has_lasted and state.rejected_s > 0.0)
    state.doubt = (state.doubt or cause) if state.has_lasted or state.is_wary else FAMILIAR


@kernel
def _check(
    distances: Array,
    choices: Array,
    usual: Array,
    distinctness: Array,
    period_s: float,
    states: Array,
    intent: Array,
    trust: Array,
    doubts: Array,
) -> None:
    state = states[0]
    for row in range(len(distances)):
        trust[row, 0], choice = np.nan, choices[row]
        if not np.isnan(distances[row, 0, 0]):
            state.chosen = int(choice[CHOSEN])
            _follow_novelty(state, distances[row, 1], usual, len(distinctness), choice[HASTE], period_s)
            cause = _judge_novelty(state, choice[STRONGEST], distinctness[state.chosen], period_s)
            _follow_doubt(state, cause, period_s)
            if not state.has_lasted:
                trust[row, 0] = cause == FAMILIAR
        for task in range(intent.shape[1]):
            intent[row, task] *= trust[row, 0]
        doubts[row] = state.doubt


class NoveltyCheck:
    """Rejects signal that is unlike the person's patterns, or better explained by turned electrodes or a higher gain.

    ``usual`` is the distance that a new trial has from each class, and then from each centre that moves nothing.
    ``from_rest`` is each class's distance from rest. Both leave the overall amplitude out.
    """

    def __init__(self, usual: Array, from_rest: Array, rate_hz: float, rules: Rules = RULES) -> None:
        self._usual, self._distinctness = usual, from_rest / usual[: len(from_rest)].mean()
        self._period_s, self._rules = 1.0 / rate_hz, asdict(rules)
        self.reset()

    def reset(self) -> None:
        self._state = records(1, **self._rules, **_FRESH)

    def process(self, distances: Array, choices: Array, intent: Array) -> tuple[Array, Array]:
        """For each tick, the trust in the signal, and the cause of any doubt that has lasted.

        Trust is 1 while the signal is familiar, 0 while it is briefly not, and NaN once that has lasted or where too
        many channels are lost. ``distances`` are to the centres of ``usual``, and then to the turned patterns.
        ``intent`` is multiplied by the trust, in place.
        """
        found = np.empty((len(distances), 1)), np.empty(len(distances), np.int8)
        _check(distances, choices, self._usual, self._distinctness, self._period_s, self._state, intent, *found)
        return found
