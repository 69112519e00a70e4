"""Which task the person means and how strongly, and whether the signal is theirs."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import repeat
from typing import NamedTuple

import numpy as np

from rtsyn.core import notices
from rtsyn.core.limbs import LimbChoice
from rtsyn.core.notices import Notice
from rtsyn.core.streams import Array, Chunk, Event
from rtsyn.core.tasks import tasks_of
from rtsyn.core.wording import for_engineers
from rtsyn.model.engine.chain import Context, Node, Signals
from rtsyn.model.fitted import Fitted
from rtsyn.model.inputs import Feed
from rtsyn.model.parts import Limb
from rtsyn.model.patterns import Patterns
from rtsyn.stages.intent import IntentFilter
from rtsyn.stages.lifted import LEAST_CHANNELS, NONE_LIFTED, LiftedElectrode
from rtsyn.stages.mahalanobis import MahalanobisDistances, quickened_levels
from rtsyn.stages.moments import MOST_RING_CHANNELS, Layout, WindowMoments
from rtsyn.stages.novelty import FAMILIAR, LOUDER, TURNED, NoveltyCheck
from rtsyn.stages.rules import NEVER
from rtsyn.stages.weakening import AS_STRONG, EFFORTS, FIRM, SIGNAL, WEAK_EFFORTS, Weakening

MOMENTS, TRUST = "emg.moments", "emg.trust"
_REFIT = for_engineers("run: rtsyn calibrate --from MODEL --quick -o today.rtsyn", instead="calibrate again.")
_LIFTED_FOR_S = 3.0  # of efforts in which a channel stays out, before that is said
_FIRM_LEVEL = 0.3
_LIFTED_NOVELTY = 2.0  # with the channel put back; below this it is only idle
_LEAST_RING_CHANNELS = 6
_ODD_CHANNEL = 2.0  # in log power, beyond all the others
_SHORT_POWERS = "emg.short_powers"
_LEVEL_PER_RMS = 0.8  # an envelope is the mean size of the signal


class PatternCheck(NamedTuple):
    """A limb's patterns, and the names of the signals that its check of novelty writes."""

    patterns: Patterns
    limb: LimbChoice
    moments: str = MOMENTS
    trust: str = TRUST


def paretic_check(patterns: Patterns) -> PatternCheck:
    return PatternCheck(patterns, "paretic", "paretic.moments", "paretic.trust")


def pattern_checks(model: Fitted) -> list[PatternCheck]:
    """The checks that the model's commands must pass."""
    checks = [paretic_check(model.paretic_patterns)] if model.paretic_patterns else []
    if model.patterns and model.checks_novelty:
        checks.insert(0, PatternCheck(model.patterns, model.protocol.limb))
    return checks


class MomentsNode(Node):
    """Writes a window's moments at the ticks of ``envelopes``, by default as ``emg.moments``."""

    def __init__(
        self, feed: Feed, tick_hz: float, layout: Layout, scale: Array, window_s: float, name: str = MOMENTS
    ) -> None:
        self.inputs, self._name = frozenset({feed.input}), name
        self._moments = WindowMoments(layout, scale, feed.rate_hz, max(round(window_s * tick_hz), 1))

    def reset(self) -> None:
        self._moments.reset()

    def step(self, signals: Signals, context: Context) -> None:
        ticks, times = signals["emg.ticks"]
        signals[self._name] = Chunk(self._moments.process(signals["emg.signal"].samples, ticks), times)


def window_nodes(feed: Feed, tick_hz: float, patterns: Patterns, name: str = MOMENTS) -> list[Node]:
    """The windows that ``IntentNode`` reads: the patterns' own, and for raw EMG a short one that shows onsets."""
    nodes: list[Node] = [MomentsNode(feed, tick_hz, patterns.layout, patterns.scale, patterns.window_s, name)]
    if _sees_onsets(patterns):
        powers = Layout(len(patterns.scale), is_raw=False)
        nodes.append(MomentsNode(feed, tick_hz, powers, patterns.scale, patterns.rules.onset_window_s, _SHORT_POWERS))
    return nodes


def _sees_onsets(patterns: Patterns) -> bool:
    return patterns.is_raw and patterns.rules.onset_window_s > 0


class IntentNode(Node):
    """Writes the trust of its ``check``, and with a name that output too.

    A doubt that lasts is an event, as are a weaker signal and a lifted electrode. ``stops_command`` is false if a
    command goes on in such a doubt.
    """

    def __init__(
        self, name: str | None, check: PatternCheck, limb: Limb, baseline: Array, tick_hz: float, stops_command: bool
    ) -> None:
        self.inputs, self._name, self._stops_command = frozenset({limb.electrodes.input}), name, stops_command
        self._check, self._channels, patterns = check, limb.channels, check.patterns
        self._role = "emg" if check.limb == "healthy" else "paretic"
        rules = patterns.rules
        if patterns.is_silent_at_rest and not rules.judges_silent_rest:
            rules = replace(rules, louder_lead=NEVER)
        # In the unit of `envelopes`.
        resting, efforts = (patterns.resting - baseline) / limb.scale, patterns.efforts / limb.scale
        as_levels = _LEVEL_PER_RMS * patterns.scale / limb.scale, -baseline / limb.scale, resting, rules.ripple
        self._as_levels = as_levels if _sees_onsets(patterns) else None
        width = len(limb.channels)
        centres = np.vstack([patterns.centres, *turned_means(patterns, range(2, width - 1))])
        self._distances = MahalanobisDistances(
            patterns.layout, centres, patterns.spread, resting, efforts, rules.shrinkage
        )
        asked = np.array([[task in tasks_of(label) for task in patterns.tasks] for label in patterns.labels], float)
        cluster_count = len(patterns.everyday.statistics.labels) if patterns.everyday else 0
        self._filter = IntentFilter(asked, cluster_count, tick_hz, rules, len(patterns.ignored))
        from_rest = self._distances.between_centres()[0, : len(asked)]
        self._usual = patterns.usual_by_centre
        self._novelty = NoveltyCheck(self._usual, from_rest, tick_hz, rules)
        self._weakening = None if patterns.quietest is None else Weakening(patterns.layout, patterns.quietest, tick_hz)
        self._lifted = _lifted_stage(patterns, tick_hz)
        self._doubt, self._weakness = FAMILIAR, AS_STRONG
        self._out, self._out_ticks, self._said_after = NONE_LIFTED, 0, round(_LIFTED_FOR_S * tick_hz)
        self._suspect = f"{self._role}.suspect"
        self._nothing = {check.trust: Chunk(np.empty((0, 1)), np.empty(0))}
        if name:
            self._nothing[name] = Chunk(np.empty((0, len(patterns.tasks))), np.empty(0))

    def reset(self) -> None:
        # What has slowly weakened or has lifted is still so after a gap.
        self._filter.reset()
        self._novelty.reset()

    def step(self, signals: Signals, context: Context) -> None:
        (moments, times), levels = signals[self._check.moments], signals["envelopes"].samples
        if not len(times):
            signals |= self._nothing
            return
        if self._as_levels:
            levels = quickened_levels(levels, signals[_SHORT_POWERS].samples, *self._as_levels)
        sound, lifted = self._lifted.process(moments) if self._lifted else (moments, None)
        distances, strengths = self._distances.process(sound, levels)
        intent, choices = self._filter.process(distances, strengths)
        trust, doubts = self._novelty.process(distances, choices, intent)
        signals[self._check.trust] = Chunk(trust, times)
        if self._name:
            signals[self._name] = Chunk(intent, times)
        is_suspect = doubts.astype(bool)
        if lifted is not None and (sound is not moments or self._out != NONE_LIFTED):
            is_suspect |= self._follow_lifted(lifted, self._confirms_lifted(moments, levels, intent), times, context)
        signals[self._suspect] = Chunk(is_suspect[:, None], times)
        weaknesses = self._weakening.process(moments, intent).tolist() if self._weakening else repeat(AS_STRONG)
        for row, (doubt, weakness) in enumerate(zip(doubts.tolist(), weaknesses, strict=False)):
            if doubt != self._doubt:
                self._doubt = doubt
                context.events.append(Event(float(times[row]), self._announce(moments[row], context)))
            if weakness != self._weakness:
                self._weakness = weakness
                context.events.append(Event(float(times[row]), _weakness(weakness, f"{self._role} strength")))

    def bad_channels(self) -> dict[str, str]:
        return {self._channels[self._out]: "lifted"} if self._out_ticks >= self._said_after else {}

    def _confirms_lifted(self, moments: Array, levels: Array, intent: Array) -> Array:
        """Movements often leave a muscle out for a while. So only a task that is novel with that channel counts."""
        shapes = self._distances.process(moments, levels)[0][:, 1, : len(self._usual)]
        return (intent.max(axis=1) > _FIRM_LEVEL) & ((shapes / self._usual).min(axis=1) > _LIFTED_NOVELTY)

    def _follow_lifted(self, lifted: Array, confirmed: Array, times: Array, context: Context) -> Array:
        """Returns whether an electrode is named as lifted at each tick."""
        are_named = []
        for channel, is_confirmed, time in zip(lifted.tolist(), confirmed.tolist(), times.tolist(), strict=True):
            if channel != self._out:
                for label in self.bad_channels():
                    context.events.append(Event(time, notices.recovered(f"{self._role} channel {label}")))
                self._out, self._out_ticks = channel, 0
            if channel != NONE_LIFTED and is_confirmed:
                self._out_ticks += 1
                if self._out_ticks == self._said_after:
                    text = f"{self._role} channel {self._channels[channel]} seems lifted, and is left out. Press it on."
                    context.events.append(Event(time, notices.fault(text, notices.ELECTRODE)))
            are_named.append(self._out_ticks >= self._said_after)
        return np.array(are_named, bool)

    def _announce(self, moments: Array, context: Context) -> Notice:
        subject = f"{self._role} pattern"
        if self._doubt == FAMILIAR:
            context.doubts.pop(subject, None)
            return notices.recovered("The EMG is like the calibration's again.", subject=subject)
        effect = ", and moves nothing" if self._stops_command else ""
        cause, diagnosis = self._diagnosis(moments)
        context.doubts[subject] = f"The EMG is unlike the calibration's{effect}. {diagnosis}" + _REFIT
        return notices.warning(context.doubts[subject], code="unfamiliar-signal", subject=subject, cause=cause)

    def _diagnosis(self, moments: Array) -> tuple[str, str]:
        """The likely cause, and the words for it, which lead up to the advice to calibrate."""
        patterns, width = self._check.patterns, len(self._channels)
        if self._doubt == LOUDER:
            return "louder", "It looks like rest, but louder. Check the amplifier's gain and whose model this is, or "
        apart = np.log(moments[:width] + patterns.layout.floor) - patterns.statistics.means[0, :width]
        excess = np.nan_to_num(apart)
        if width > 2 and np.diff(np.sort(excess))[-1] > _ODD_CHANNEL:
            return "channel", f"Channel {self._channels[excess.argmax()]} is loud alone. Check its electrode, or "
        if self._doubt == TURNED:
            return "turned", "The electrodes may be turned or swapped. Put them back, or "
        return "other", (
            "It may be interference, a movement that was not taught, or another person. Check the cables and the "
            "model, and if the electrodes were put on anew, "
        )


def _weakness(weakness: int, subject: str) -> Notice:
    if weakness == SIGNAL:
        text = (
            "The EMG is much weaker than in the calibration, even at rest, so efforts may be missed. Check the "
            "electrodes and the amplifier's gain, or "
        )
        return notices.warning(text + _REFIT, code="weak-signal", subject=subject)
    if weakness == EFFORTS:
        text = (
            f"The last {WEAK_EFFORTS} efforts stayed below {100 * FIRM:.0f} % of the calibration's, as when muscles "
            "tire. If control has become harder, take a rest, or "
        )
        return notices.warning(text + _REFIT, code="weak-efforts", subject=subject)
    return notices.recovered("The efforts are as strong as in the calibration again.", subject=subject)


def _lifted_stage(patterns: Patterns, tick_hz: float) -> LiftedElectrode | None:
    width, (axes, residual) = len(patterns.scale), patterns.spread
    if width < LEAST_CHANNELS:
        return None
    covariance = axes[:, :width].T @ axes[:, :width] + np.diag(residual[:width])
    return LiftedElectrode(patterns.layout, patterns.centres[:, :width], covariance, tick_hz)


def turned_means(patterns: Patterns, turns: Iterable[int]) -> list[Array]:
    """The classes' means on an armband that is turned by each of these numbers of electrodes. Only a ring has any."""
    means, layout = patterns.statistics.means, patterns.layout
    if not _LEAST_RING_CHANNELS <= layout.channels <= MOST_RING_CHANNELS:
        return []
    return [layout.rearranged(means, np.roll(np.arange(layout.channels), turn), patterns.scale) for turn in turns]
