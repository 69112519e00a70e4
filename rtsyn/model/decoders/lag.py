"""The kind ``lag``: a linear regression of continuous targets on the recent past of its input."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, StrictBytes, model_validator

from rtsyn.core.streams import Channel
from rtsyn.model.decoders.base import DecoderSettings, FittedDecoder, ModelView, OutputLayout, Score
from rtsyn.model.parts import Numbers
from rtsyn.model.settings import Hertz

_EYES_SHARE = 0.9  # of r
_CHANCE_MARGIN = 0.1  # of the way from chance to 1: one target in twenty passes the 95th percentile by luck


class LagSettings(DecoderSettings):
    takes_estimator = True

    kind: Literal["lag"] = "lag"
    input: Literal["emg", "envelopes", "activations", "eeg"] = "envelopes"
    target: Literal["cues", "activations", "motion"] = "motion"
    lags: int = Field(10, ge=1, le=200)
    lag_spacing_s: float | None = Field(None, gt=0, le=1)
    target_lowpass_hz: Hertz | None = None
    lead_s: float = Field(0.0, ge=0, le=1)
    exponent: float = Field(1.0, gt=0, le=2)
    curve: bool = False

    @model_validator(mode="after")
    def _is_continuous(self) -> Self:
        if self.target == "cues":
            raise ValueError('kind "lag" takes target "motion" or "activations"; for cues use kind "classes"')
        if self.input == "emg":
            raise ValueError('raw EMG has no linear relation to a target: use input "envelopes" or "activations"')
        if self.input == "eeg" and self.exponent != 1:
            raise ValueError('exponent is for input "envelopes" or "activations", which are never negative')
        return self


class LagScore(Score):
    """A lag decoder's held-out score for each target.

    ``chance_r`` is the 95th percentile of r with the trials shuffled. ``fold_r`` has each target's r in each fold.

    For EEG, ``eyes_alone`` is the r that the channels at the eyes reach alone. For a decoder of EMG that drives a
    command, ``r2_by_lead_ms`` is the R² that it would reach if it predicted so far ahead.
    """

    r: list[float]
    r2: list[float]
    chance_r: list[float]
    fold_r: list[list[float]] | None = None
    eyes_alone: list[float] | None = None
    r2_by_lead_ms: dict[str, list[float]] | None = None

    @property
    def beats_chance(self) -> list[bool]:
        """For each target: r is clearly above chance, and the output is nearer to it than its mean is."""
        targets = zip(self.r, self.chance_r, self.r2, strict=True)
        return [r > chance + _CHANCE_MARGIN * (1 - chance) and r2 > 0 for r, chance, r2 in targets]

    @property
    def may_read_gaze(self) -> bool:
        targets = zip(self.eyes_alone or [], self.r, self.chance_r, strict=False)
        return any(eyes > _EYES_SHARE * r and min(eyes, r) > chance for eyes, r, chance in targets)

    def headline(self) -> tuple[str, str]:
        chance = f"chance {np.mean(self.chance_r):.2f}"
        return f"r {np.mean(self.r):.2f}", f"mean; {chance}" if len(self.r) > 1 else chance


class LagDecoder(FittedDecoder):
    """A fitted regression on lags.

    ``weights`` is lags × channels × targets. ``stream`` is the motion stream that held the targets, if one did.
    ``curves`` (targets × 2 × knots) bend each target's output, as ``stages.lags.Bend`` does.

    With the ``graph`` of the user's ``estimator``, that gives the output. The weights then only tell how much each
    input matters.
    """

    content = "signed"

    kind: Literal["lag"] = "lag"
    targets: list[Channel] = Field(min_length=1)
    stream: str | None = None
    spacing: int = Field(ge=1, le=2000)
    weights: Numbers
    offsets: Numbers
    curves: Numbers | None = None
    graph: StrictBytes | None = Field(None, repr=False)
    estimator: str = ""
    score: LagScore

    @model_validator(mode="after")
    def _agrees_in_size(self) -> Self:
        self.expect((None, None, len(self.targets)), "weights")
        self.expect((len(self.targets),), "offsets")
        if not 1 <= len(self.weights) <= 200:
            raise ValueError("the number of lags is out of range")
        if self.curves is not None:
            self.expect((len(self.targets), 2, None), "curves")
            if not self.curves.size or (np.diff(self.curves) < 0).any():
                raise ValueError("a curve does not rise")
        score = self.score
        parts = score.r, score.r2, score.chance_r, score.eyes_alone or score.r, *(score.r2_by_lead_ms or {}).values()
        if any(len(part) != len(self.targets) for part in parts):
            raise ValueError("the scores do not fit the targets")
        return self

    @property
    def motion_stream(self) -> str | None:
        return self.stream

    def fits(self, model: ModelView, name: str) -> bool:
        return bool(self.weights.shape[1] == model.decoder_feed(name).width)

    def output(self, model: ModelView, name: str) -> OutputLayout:
        return OutputLayout(self.targets, model.decoder_feed(name).rate_hz)

    def summary(self, model: ModelView) -> dict[str, Any]:
        targets = [target.label for target in self.targets]
        own = {"estimator": self.estimator} if self.estimator else {}
        return {"kind": self.kind, "targets": targets, **self.score.model_dump(exclude_none=True), **own}
