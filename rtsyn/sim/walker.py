"""A virtual subject who walks: the EMG of one leg or both, and the moments at the right ankle and knee."""

import math

import numpy as np

from rtsyn.core.cues import REST, cue_label
from rtsyn.core.errors import RtsynError
from rtsyn.core.streams import Array, Channel, StreamDescription
from rtsyn.sim.activity import MuscleActivity
from rtsyn.sim.emg import VirtualElectrodes
from rtsyn.sim.noise import TABLE_LENGTH, generator
from rtsyn.sim.subject import samples_before

WALK = "walk"
MUSCLES = ("GMED", "VL", "RF", "SOL", "GM", "TA", "BF", "ST")
_PACES = (0.5, 2.0)
_EMG_HZ, _MOMENT_HZ, _STRIDE_HZ, _MAINS_HZ = 1000.0, 100.0, 0.9, 50.0
# A row for each synergy: weight acceptance, push-off, early swing and late swing.
_WEIGHTS = np.array(
    [
        [0.9, 1.0, 0.6, 0.0, 0.0, 0.1, 0.1, 0.0],
        [0.1, 0.0, 0.0, 1.0, 0.9, 0.0, 0.0, 0.0],
        [0.0, 0.0, 0.3, 0.0, 0.0, 1.0, 0.0, 0.0],
        [0.0, 0.1, 0.0, 0.0, 0.0, 0.2, 1.0, 0.9],
    ]
)
_PHASES = np.array([0.06, 0.40, 0.68, 0.90])  # of each burst's peak, in strides from heel strike
_WIDTHS = np.array([0.06, 0.09, 0.07, 0.05])
_MOMENTS_NM = np.array([[5.0, 45.0], [110.0, -15.0], [-12.0, 5.0], [0.0, -25.0]])  # at the ankle and the knee
_FORCE_LAGS_S = (0.06, 0.08, 0.10, 0.12, 0.14)  # force is the EMG, delayed and smoothed
_STRIDE_SPREAD, _MOMENT_NOISE_NM = 0.12, 0.8
_STANCE = 0.6
# At the worst limp: the share of strength that is lost, and of its neighbour's burst that each synergy takes on,
# the tone that never lets go, and how late the bursts come, in strides.
_LIMP_WEAKNESS, _LIMP_MERGING, _LIMP_TONE, _LIMP_DELAY = 0.7, 0.45, 0.06, 0.08


class Walker:
    """Stands at the cue "rest", and walks at any other. The same seed and cues give the same samples.

    ``pace`` is the speed, with 1 for a comfortable walk. EMG grows faster with it than the moments do, so a decoder
    that has learned one pace is wrong at another. ``weights`` are the planted synergies, of unit length.

    With ``limp``, from 0 for none to 1, there are both legs and a switch under each foot. The left leg is then weaker,
    tense and late, and its synergies merge. ``switches`` adds those switches to a walk with one leg's EMG.
    """

    def __init__(self, seed: int = 0, pace: float = 1.0, limp: float | None = None, switches: bool = False) -> None:
        if limp is not None and not 0 <= limp <= 1:
            raise RtsynError(f"The impairment is {limp:g}. Give 0 for a sound walk, up to 1 for a severe limp.")
        if not _PACES[0] <= pace <= _PACES[1]:
            raise RtsynError(f"The pace is {pace:g}. Give {_PACES[0]:g} to {_PACES[1]:g}, with 1 for an easy walk.")
        self.tasks: tuple[str, ...] = (WALK,)
        self.time_s = 0.0
        weights = _WEIGHTS * generator(seed, "weights").uniform(0.7, 1.0, _WEIGHTS.shape)
        self.weights = weights / np.linalg.norm(weights, axis=1, keepdims=True)
        sides, suffix = (("",), "") if limp is None else (("R_", "L_"), "_r")
        muscles = tuple(Channel(side + name, "EMG", "microvolts") for side in sides for name in MUSCLES)
        joints = tuple(Channel(name + suffix, "Moment", "Nm") for name in ("ankle", "knee"))
        self.descriptions = [
            StreamDescription("emg", "EMG", _EMG_HZ, muscles, "rtsyn-virtual-emg", origin="simulate"),
            StreamDescription("moments", "Moment", _MOMENT_HZ, joints, "rtsyn-virtual-moments", origin="simulate"),
        ]
        self._sources = [self._emg, self._moments]
        if limp is not None or switches:
            feet = tuple(Channel(f"{side} switch", "Switch") for side in ("right", "left"))
            self.descriptions.append(
                StreamDescription("feet", "FootSwitch", _MOMENT_HZ, feet, "rtsyn-virtual-feet", origin="simulate")
            )
            self._sources.append(self._switches)
        self._limp, self._left = limp, VirtualElectrodes(seed, "left", len(MUSCLES), _EMG_HZ, _MAINS_HZ)
        self._pace, self._activity = pace, MuscleActivity(seed, 1, self.tasks)
        self._sizes = generator(seed, "strides").lognormal(0.0, _STRIDE_SPREAD, (TABLE_LENGTH, len(_PHASES)))
        self._electrodes = VirtualElectrodes(seed, "right", len(MUSCLES), _EMG_HZ, _MAINS_HZ)
        self._noise = generator(seed, "motion")

    def cue(self, label: str) -> None:
        self._activity.cue(REST if cue_label(label, {}) in ("", REST) else WALK, self.time_s)

    def exert(self, label: str, effort: float) -> None:
        self._activity.exert(REST if label == REST else WALK, effort, self.time_s)

    def advance(self, seconds: float) -> dict[str, Array]:
        """Let time pass, and return each stream's new samples by its name."""
        before_s, self.time_s = self.time_s, self.time_s + seconds
        samples = {}
        for description, source in zip(self.descriptions, self._sources, strict=True):
            rate_hz = description.rate_hz
            times_s = np.arange(samples_before(before_s, rate_hz), samples_before(self.time_s, rate_hz)) / rate_hz
            samples[description.name] = source(times_s) if len(times_s) else np.empty((0, len(description.channels)))
        return samples

    def strides(self, times_s: Array) -> Array:
        """How many strides the right leg would have made by each time. It strikes at each whole number."""
        return _STRIDE_HZ * math.sqrt(self._pace) * times_s + 0.04 * np.sin(0.7 * times_s)

    def activations(self, times_s: Array, behind: float = 0.0) -> Array:
        """The planted activations (samples × synergies) at rising times: one burst of each synergy in a stride.

        They are the right leg's, or those of a leg that is so many strides ``behind`` it.
        """
        strides = (self.strides(times_s) - behind)[:, None] - _PHASES
        nearest = np.round(strides).astype(int)
        sizes = self._sizes[nearest % TABLE_LENGTH, np.arange(len(_PHASES))]
        bursts = sizes * np.exp(-0.5 * ((strides - nearest) / _WIDTHS) ** 2)
        return self._pace * self._activity.activations(times_s) * bursts

    def _emg(self, times_s: Array) -> Array:
        right = self._electrodes.record(times_s, self.activations(times_s) @ self.weights)
        if (limp := self._limp) is None:
            return right
        # Many strides back, so that its bursts do not vary in size with the right leg's.
        bursts = self.activations(times_s, TABLE_LENGTH // 2 + 0.5 + _LIMP_DELAY * limp)
        merged = bursts + _LIMP_MERGING * limp * (np.roll(bursts, 1, axis=1) - bursts)
        activations = (1 - _LIMP_WEAKNESS * limp) * merged + _LIMP_TONE * limp
        return np.hstack([right, self._left.record(times_s, activations @ self.weights)])

    def _switches(self, times_s: Array) -> Array:
        in_stance = (self.strides(times_s)[:, None] - [0.0, 0.5]) % 1.0 < _STANCE
        return (in_stance | (self._activity.activations(times_s) < 0.3)).astype(float)

    def _moments(self, times_s: Array) -> Array:
        forces = np.mean([self.activations(times_s - lag_s) for lag_s in _FORCE_LAGS_S], axis=0) / self._pace**0.8
        return forces @ _MOMENTS_NM + self._noise.normal(0.0, _MOMENT_NOISE_NM, (len(times_s), 2))
