"""What a model knows of its person's EMG, and of how well they control its commands. It holds no raw signal."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from rtsyn.core.cues import REST
from rtsyn.core.streams import Array
from rtsyn.core.tasks import tasks_in
from rtsyn.model.findings import Finding
from rtsyn.model.parts import POSITIVE, Numbers, Part
from rtsyn.model.revisions import REVISIONS
from rtsyn.stages.mahalanobis import Spread
from rtsyn.stages.moments import Layout
from rtsyn.stages.rules import Rules

MOST_CLASSES = 256
ON_PARTS = "on parts of single trials, and so too kindly"  # a `Control.how`
_MOST_AXES = 48  # enough to be exact for eight channels, and cheap for a grid


class Statistics(Part):
    """Each class's mean features, and their common covariance, which is ``axes.T @ axes + diag(residual)``."""

    labels: list[str] = Field(min_length=1)
    means: Numbers
    axes: Numbers
    residual: Numbers

    @model_validator(mode="after")
    def _agrees_in_size(self) -> Self:
        self.expect((None,), "residual", least=0)
        self.expect((len(self.labels), len(self.residual)), "means")
        self.expect((None, len(self.residual)), "axes")
        if len(self.axes) > _MOST_AXES or max(np.abs(a).max(initial=0) for a in (self.means, self.axes)) > 1e4:
            raise ValueError("the statistics are out of range")
        return self

    @classmethod
    def of_covariance(cls, labels: Sequence[str], means: Array, covariance: Array) -> Self:
        variances, vectors = np.linalg.eigh(covariance)
        axes = (vectors * np.sqrt(np.maximum(variances, 0.0))).T[-_MOST_AXES:]
        residual = np.maximum(covariance.diagonal() - (axes**2).sum(axis=0), 0.0)
        return cls(labels=list(labels), means=means, axes=axes, residual=residual)

    @classmethod
    def of_groups(cls, labels: Sequence[str], groups: Sequence[Array]) -> Self:
        """From each class's rows of features. The classes count alike."""
        means = np.array([group.mean(axis=0) for group in groups])
        apart = np.vstack([(group - mean) / np.sqrt(len(group)) for group, mean in zip(groups, means, strict=True)])
        return cls.of_covariance(labels, means, apart.T @ apart / len(groups))

    @property
    def spread(self) -> Spread:
        return Spread(self.axes, self.residual)

    @property
    def covariance(self) -> Array:
        return self.axes.T @ self.axes + np.diag(self.residual)


class Everyday(Part):
    """Clusters of ordinary activity, which must move nothing. ``usual`` is its median distance from the nearest."""

    statistics: Statistics
    usual: float = Field(ge=POSITIVE)


class IgnoredMovement(Part):
    """A cued movement that must move nothing. ``usual`` is the distance that a new trial has from its mean."""

    label: str
    mean: Numbers
    usual: float = Field(ge=POSITIVE)


class Patterns(Part):
    """Rest and each cue, by the features of ``stages.moments`` of channels divided by ``scale``.

    ``resting`` is each channel's level at rest, ``efforts`` each class's levels above that, and ``usual`` the distance
    that a new trial has from its class's mean. The ``rules`` are stored so that a model keeps its outputs.
    ``quietest`` is the lowest loudness of the calibration, which format 2 did not note. ``added_tone`` is the
    log power by which a quick calibration has raised rest above what it learned.
    """

    statistics: Statistics
    is_raw: bool
    window_s: float = Field(ge=0.02, le=10)
    scale: Numbers
    resting: Numbers
    efforts: Numbers
    usual: Numbers
    rules: Rules
    everyday: Everyday | None = None
    ignored: list[IgnoredMovement] = Field([], max_length=MOST_CLASSES)
    quietest: float | None = None
    added_tone: float = Field(0.0, ge=0, le=10)

    @model_validator(mode="before")
    @classmethod
    def _from_revision(cls, fields: Any) -> Any:
        """Format 3 stored the number of its rules, and format 2 knew only the first."""
        if not isinstance(fields, dict) or "rules" in fields:
            return fields
        fields = dict(fields)
        revision = fields.pop("revision", 1)
        if type(revision) is not int or revision not in REVISIONS:
            raise ValueError("the revision of the rules is unknown")
        return fields | {"rules": REVISIONS[revision]}

    @model_validator(mode="after")
    def _agrees_in_size(self) -> Self:
        self.expect((None,), "scale", least=POSITIVE)
        self.expect(self.scale.shape, "resting")
        self.expect((len(self.labels), len(self.scale)), "efforts")
        self.expect((len(self.labels),), "usual", least=POSITIVE)
        for movement in self.ignored:
            movement.expect((self.layout.count,), "mean")
        clusters = self.everyday.statistics if self.everyday else self.statistics
        if (
            self.labels[0] != REST
            or len(self.labels) < 2
            or max(len(self.labels), len(clusters.labels)) > MOST_CLASSES
            or self.layout.count != len(clusters.residual)
            or self.layout.count != len(self.statistics.residual)
        ):
            raise ValueError("the patterns do not fit their channels")
        return self

    @property
    def labels(self) -> list[str]:
        return self.statistics.labels

    @property
    def tasks(self) -> list[str]:
        return tasks_in(self.labels)

    @property
    def ignored_labels(self) -> list[str]:
        return list(dict.fromkeys(movement.label for movement in self.ignored))

    @property
    def layout(self) -> Layout:
        return Layout(len(self.scale), self.is_raw)

    @property
    def centres(self) -> Array:
        """The means of the classes, of the clusters of everyday activity, and of the ignored movements."""
        clusters = self.everyday.statistics.means if self.everyday else ()
        return np.vstack([self.statistics.means, *clusters, *(movement.mean for movement in self.ignored)])

    @property
    def usual_by_centre(self) -> Array:
        of_clusters = [self.everyday.usual] * len(self.everyday.statistics.labels) if self.everyday else []
        return np.array([*self.usual, *of_clusters, *(movement.usual for movement in self.ignored)])

    @property
    def spread(self) -> Spread:
        """The covariance that all centres share, in which the tasks and everyday activity count alike."""
        if self.everyday is None:
            return self.statistics.spread
        own, other = self.statistics, self.everyday.statistics
        return Spread(np.vstack([own.axes, other.axes]) / np.sqrt(2), (own.residual + other.residual) / 2)

    @property
    def is_silent_at_rest(self) -> bool:
        """Whether rest lies below the features' floor, as with most envelope electrodes, and so has no shape."""
        return bool(np.median(self.statistics.means[0, : len(self.scale)]) < np.log(2 * self.layout.floor))

    def with_idle_means(self, move: Callable[[Array], Array]) -> Self:
        """A copy whose everyday activity and ignored movements are moved by this function, as the electrodes were."""
        everyday = self.everyday
        if everyday:
            everyday = everyday.changed(statistics=everyday.statistics.changed(means=move(everyday.statistics.means)))
        ignored = [movement.changed(mean=move(movement.mean[None])[0]) for movement in self.ignored]
        return self.changed(everyday=everyday, ignored=ignored)

    def with_added_tone(self, tone: float) -> Self:
        """A copy with this added tone in place of any other."""
        means, rise = self.statistics.means.copy(), tone - self.added_tone
        if not self.is_silent_at_rest:
            means[0, : len(self.scale)] += rise
        statistics = self.statistics.changed(means=means)
        return self.changed(statistics=statistics, resting=self.resting * np.exp(rise / 2), added_tone=tone)

    def as_learned(self) -> Self:
        """A copy without the added tone, which would compound if the next day were built on it."""
        return self.with_added_tone(0.0)


class CueControl(Part):
    """During one cue: each command's mean, the direction asked of it, and shares of the time.

    ``but_one`` has the shares ``moving``, ``right`` and ``wrong`` without the cue's worst trial, given three or more.
    """

    means: dict[str, float]
    asked: dict[str, int]
    moving: float
    right: float
    wrong: float
    but_one: tuple[float, float, float] | None = None


class Control(Part):
    """How ``command`` did, by the measures of ``fit.control``. ``how`` says on what.

    ``stray`` is the share of time that it moved in tasks that no command names, and ``armed`` that it was valid.
    ``interval`` is the 95 % interval of the share right with rest as one more class, which ``chance`` is for.
    """

    right: float | None
    wrong: float | None
    drift: float | None
    stray: float | None
    lag_s: float | None
    chance: float
    interval: tuple[float, float] | None = None
    armed: float
    how: str
    by_cue: dict[str, CueControl]

    @property
    def beats_chance(self) -> bool:
        return self.interval is not None and self.interval[0] > self.chance

    def summary(self) -> dict[str, object]:
        return self.model_dump(exclude={"by_cue"}) | {"mean_by_cue": {c: s.means for c, s in self.by_cue.items()}}


class Round(Part):
    """What a quick calibration found. The decoders' scores are then those of the earlier model on that round.

    ``match`` is from 0 to 1: how well the round's patterns agree with the earlier ones, in the best arrangement.
    """

    arrangement: str
    match: float
    earlier_control: Control | None
    findings: list[Finding]

    def summary(self) -> dict[str, object]:
        earlier = self.earlier_control.summary() if self.earlier_control else None
        return {"arrangement": self.arrangement, "match": self.match, "earlier_control": earlier}
