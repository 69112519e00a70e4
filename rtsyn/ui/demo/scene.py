"""What the demo tells its visitor beyond the service's own words, and its two keys. This module loads no Qt."""

from typing import NamedTuple

from rtsyn.core.cues import REST
from rtsyn.sim.mishaps import Mishap

# They are not in the operator's table of keys, since no real session has them.
MISHAP_KEYS = {"e": Mishap.LIFTED_ELECTRODE, "c": Mishap.CUT_AMPLIFIER}
_TO_CAUSE = {Mishap.LIFTED_ELECTRODE: "Lift an electrode", Mishap.CUT_AMPLIFIER: "Cut the amplifier"}
_TO_MEND = {Mishap.LIFTED_ELECTRODE: "Put {} back", Mishap.CUT_AMPLIFIER: "Reconnect it"}
_DOING = {
    REST: "Rests",
    "open": "Opens the hand",
    "close": "Makes a fist",
    "fist": "Makes a fist",
    "flex": "Flexes the wrist",
    "flexion": "Flexes the wrist",
    "extend": "Extends the wrist",
    "extension": "Extends the wrist",
    "radial": "Tilts the hand to the thumb's side",
    "ulnar": "Tilts the hand to the little finger's side",
    "walk": "Walks",
}


class Story(NamedTuple):
    """``headline`` says whether it is a simulation or a recording, and ``small_print`` how it was calibrated."""

    headline: str
    small_print: str
    person: str  # the caption of the person
    command: str  # and that of the command


class DemoScene(NamedTuple):
    """The person's present cue, the electrode that can lift, and the mishaps that are on."""

    cue: str = REST
    electrode: str = ""
    mishaps: frozenset[Mishap] = frozenset()

    @property
    def doing(self) -> str:
        return _DOING.get(self.cue, self.cue)

    def offer(self, key: str) -> str:
        """What this one of ``MISHAP_KEYS`` would do now."""
        mishap = MISHAP_KEYS[key]
        words = _TO_MEND[mishap].format(self.electrode) if mishap in self.mishaps else _TO_CAUSE[mishap]
        return f"{words} ({key.upper()})"
