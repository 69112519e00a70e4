"""A recording in memory, whatever file it came from."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from rtsyn.core.channels import unique_labels
from rtsyn.core.errors import RtsynError, listing
from rtsyn.core.floors import from_above
from rtsyn.core.html_table import html_table
from rtsyn.core.streams import Array, Channel, Event, StreamDescription

if TYPE_CHECKING:
    import mne

_HOW_TO_MAKE = "Make one with rtsyn.read, Recording.from_mne or Recording.from_arrays."


@dataclass
class Stream:
    """A numeric stream of a recording.

    Attributes
    ----------
    description : StreamDescription
        Its name, type, rate and channels.
    samples : ndarray of shape (samples, channels)
        Floating-point values in the channels' stated units, with NaN where one is missing.
    times : ndarray of shape (samples,)
        Seconds on the recording's clock.
    epoch_length : int
        The samples in each epoch, after which the times have a gap; 0 for a continuous stream.

    Examples
    --------
    >>> recording.streams[0].samples.shape
    (25000, 8)
    """

    description: StreamDescription
    samples: Array
    times: Array
    epoch_length: int = 0

    @property
    def duration_s(self) -> float:
        """The time that the samples cover, gaps left out."""
        rate_hz = self.description.rate_hz
        return len(self.times) / rate_hz if rate_hz else 0.0

    @property
    def extent(self) -> str:
        """Its channels, rate and length, in a few words."""
        return f"{len(self.description.channels)} channels at {self.description.rate_hz:g} Hz, {self.duration_s:.1f} s"

    def __repr__(self) -> str:
        return f"<rtsyn.Stream {self.description.name!r}; {self.extent}>"


@dataclass
class Markers:
    """A stream of texts: a marker stream, annotations, a label column or a trigger channel.

    Attributes
    ----------
    description : StreamDescription
        Its name and type.
    events : list of Event
        In time order. As a cue, each lasts until the next, and an empty text only ends the one before.

    Examples
    --------
    >>> recording.markers[0].events[0].text
    'rest'
    """

    description: StreamDescription
    events: list[Event]

    @property
    def tally(self) -> str:
        """How often each text occurs, in a few words."""
        counts = Counter(event.text for event in self.events if event.text)
        return listing((f"{text[:40]} × {count}" for text, count in counts.most_common()), 8)

    def __repr__(self) -> str:
        return f"<rtsyn.Markers {self.description.name!r}; {self.tally}>"


@dataclass
class Recording:
    """Streams and markers on one clock. Make one with ``rtsyn.read``, ``from_mne`` or ``from_arrays``.

    Attributes
    ----------
    streams : list of Stream
        The signals.
    markers : list of Markers
        The cues and other texts.
    warnings : list of str
        The faults of the data that could change a result.
    name : str
        For messages: usually the file's name.
    started : datetime or None
        When it was made, where the file says so.
    clock_start_s : float or None
        The Unix time or the second of the day that time 0 stands for, where the file's stamps were such. Other files
        are aligned by it.

    Examples
    --------
    >>> rtsyn.read("session.xdf")
    <rtsyn.Recording 'session.xdf'; emg: 8 channels at 500 Hz, 50.0 s; 25 markers>
    """

    streams: list[Stream]
    markers: list[Markers] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    name: str = "recording"
    started: datetime | None = None
    clock_start_s: float | None = None

    @classmethod
    def from_arrays(
        cls,
        samples: ArrayLike,
        rate_hz: float,
        *,
        labels: Iterable[str] | None = None,
        cues: Iterable[tuple[float, str]] = (),
        type: str = "",
        unit: str = "",
        name: str = "signal",
    ) -> "Recording":
        """A recording of one evenly sampled stream, whose first sample is at time 0. The samples are copied.

        Parameters
        ----------
        samples : array or data frame of shape (samples, channels)
            With NaN where a value is missing.
        rate_hz : float
            Samples a second.
        labels : list of str, optional
            A name for each channel. By default they are a data frame's column names, or "1", "2", ….
        cues : list of (float, str), optional
            Pairs of seconds from the first sample and a label, such as "rest". Each lasts until the next.
        type : str, optional
            What the stream holds, such as "EMG", "EEG" or "Motion". Without it, the labels decide.
        unit : str, optional
            The unit of every channel, such as "microvolts".
        name : str, default "signal"
            The stream's name. To run the model live, give that of your amplifier's stream.

        Returns
        -------
        Recording
            With one stream, and the cues as its markers.

        Examples
        --------
        >>> cues = [(0.0, "rest"), (1.0, "close")]
        >>> rtsyn.Recording.from_arrays(np.zeros((2000, 4)), 1000, cues=cues, type="EMG", unit="mV")
        <rtsyn.Recording 'signal'; signal: 4 channels at 1000 Hz, 2.0 s; 2 markers>
        """
        if not isinstance(rate_hz, Real) or not 0.01 <= float(rate_hz) <= 1e6:
            raise RtsynError(f"rate_hz is {str(rate_hz)[:40]}. Give the number of samples a second, such as 1000.")
        values, rate_hz = _samples_by_channels(samples), float(rate_hz)
        if labels is None:
            labels = [label if isinstance(label, str) else "" for label in getattr(samples, "columns", ())] or None
        names = [""] * values.shape[1] if labels is None else [labels] if isinstance(labels, str) else list(labels)
        if len(names) != values.shape[1]:
            raise RtsynError(f"There are {len(names)} labels for {values.shape[1]} channels. Give one for each column.")
        channels = tuple(Channel(label, unit=unit) for label in unique_labels(map(str, names)))
        stream = Stream(StreamDescription(name, type, rate_hz, channels), values, np.arange(len(values)) / rate_hz)
        recording = cls([stream], name=name)
        if events := _cue_events(cues):
            late = sum(event.time > stream.duration_s for event in events)
            text = f"{late} of the {len(events)} cues come after the last sample, at {stream.duration_s:g} s."
            if late > len(events) / 2:
                raise RtsynError(f"{text} Give their times in seconds from the first sample, and check rate_hz.")
            if late:
                recording.warn(f"{text} They are not used.")
            recording.markers.append(Markers(StreamDescription("cues", "Markers", 0.0, (Channel("cue"),)), events))
        return recording

    @classmethod
    def from_mne(cls, raw_or_epochs: "mne.io.BaseRaw | mne.BaseEpochs") -> "Recording":
        """A recording of MNE's ``Raw`` or ``Epochs``, with its types, bad channels and cues. The samples are copied.

        Parameters
        ----------
        raw_or_epochs : mne.io.Raw or mne.Epochs
            With channels of EMG or EEG. The cues are a ``Raw``'s annotations and trigger channels, or each epoch's
            event. Epochs are laid 2 s apart, so that no filter runs from one into the next.

        Returns
        -------
        Recording
            One stream whose first sample is at time 0. Voltages are in microvolts, or in the units that they had
            before ``to_mne``.

        Examples
        --------
        >>> import mne
        >>> info = mne.create_info(["biceps", "triceps"], 1000.0, "emg")
        >>> raw = mne.io.RawArray(np.full((2, 3000), 5e-6), info, verbose=False)
        >>> raw.info["bads"] = ["triceps"]
        >>> taken = rtsyn.Recording.from_mne(raw)
        >>> taken.streams[0].samples[0].round().tolist(), taken.bad_channels
        ([5.0, 5.0], ['triceps'])
        """
        return cast(Recording, from_above("files.mne_objects").from_mne(raw_or_epochs))

    def to_mne(self, stream: str | None = None) -> "mne.io.RawArray | mne.EpochsArray":
        """A copy for MNE, with channel types, bad channels, and the cues as annotations that last until the next.

        Parameters
        ----------
        stream : str, optional
            The name or type of the stream. By default it is the EEG, or else the EMG, with all streams that share
            its time stamps. A warning names the streams that are left out.

        Returns
        -------
        mne.io.RawArray or mne.EpochsArray
            The latter for a recording of epochs. Voltages are in volts, and other values stay as they are. A gap
            holds NaN, and is annotated ``BAD_ACQ_SKIP``.

        Examples
        --------
        >>> raw = recording.to_mne()
        >>> raw.get_channel_types(unique=True), str(raw.annotations.description[0])
        (['emg'], 'rest')
        """
        return from_above("files.mne_objects").to_mne(self, stream)

    def save(self, path: str | PathLike[str], force: bool = False) -> None:
        """Write an XDF file, or a BIDS data set. ``rtsyn.read`` opens both.

        Parameters
        ----------
        path : str, path or mne_bids.BIDSPath
            A name that ends in ``.xdf``, or ``.xdfz`` for compression, keeps every stream exactly. A folder's name
            gives BIDS, with subject ``01`` and task ``rtsyn``. A ``BIDSPath`` gives these yourself, and can add to a
            data set. BIDS holds the EEG and EMG in 24 bits, and needs the extra ``bids``.
        force : bool, default False
            Replace files that exist.

        Examples
        --------
        >>> recording.save("copy.xdf")
        >>> rtsyn.read("copy.xdf").markers[0].events == recording.markers[0].events
        True
        """
        if not isinstance(path, str | PathLike):
            raise RtsynError(f"save takes a path, and not a {type(path).__name__}. Give a name such as session.xdf.")
        suffix = "" if type(path).__name__ == "BIDSPath" or Path(path).is_dir() else Path(path).suffix.casefold()
        if suffix in (".xdf", ".xdfz"):
            from_above("files.xdf.writer").write_xdf(path, self, force)
        elif suffix[1:2].isalpha():
            raise RtsynError(
                f"rtsyn does not write {suffix}. End the name with .xdf, or give a folder for BIDS. "
                "For MNE's formats, use to_mne()."
            )
        else:
            from_above("files.bids_writer").write_bids(path, self, force)

    def __repr__(self) -> str:
        streams = listing((f"{stream.description.name}: {stream.extent}" for stream in self.streams), 4)
        return f"<rtsyn.Recording {self.name!r}; {streams}; {sum(len(each.events) for each in self.markers)} markers>"

    def _repr_html_(self) -> str:
        rows = [(s.description.name, f"{s.extent}: {listing(s.description.labels, 8)}") for s in self.streams[:12]]
        rows += [(markers.description.name, markers.tally) for markers in self.markers[:6]]
        rows.append(("Bad channels", listing(self.bad_channels) if self.bad_channels else ""))
        rows += [("Warning", text) for text in self.warnings[:6]]
        return html_table(f"Recording {self.name}", rows)

    def warn(self, text: str) -> None:
        """Add a warning, unless it is there already."""
        if text not in self.warnings:
            self.warnings.append(text)

    def warn_of(self, text: str, names: Sequence[str]) -> None:
        """Add a warning with these names in place of ``{}``, if there are any."""
        if names:
            self.warn(text.replace("{}", listing(names)))

    @property
    def signals(self) -> list[Stream]:
        """The streams that could be an input: not empty, regular, and not rtsyn's own outputs."""
        return [
            stream
            for stream in self.streams
            if len(stream.times) and stream.description.rate_hz > 0 and stream.description.origin != "output"
        ]

    @property
    def bad_channels(self) -> list[str]:
        """The labels of the channels that their source marks as bad."""
        return [label for stream in self.streams for label in stream.description.bad_labels]

    def widened(self, stream: Stream) -> Stream:
        """The stream with the channels of all others that share its times, as the columns of one table do."""
        parts = [stream, *(s for s in self.signals if s is not stream and np.array_equal(s.times, stream.times))]
        return side_by_side(parts) if len(parts) > 1 else stream

    @property
    def end(self) -> float:
        """The time of the last sample of any input."""
        return max((float(stream.times[-1]) for stream in self.signals), default=0.0)


def side_by_side(streams: Sequence[Stream]) -> Stream:
    """One stream, named as the first, of several that have the same times."""
    channels = [channel for stream in streams for channel in stream.description.channels]
    labels = unique_labels(channel.label for channel in channels)
    channels = [replace(channel, label=label) for channel, label in zip(channels, labels, strict=True)]
    description = replace(streams[0].description, channels=tuple(channels))
    return replace(streams[0], description=description, samples=np.hstack([stream.samples for stream in streams]))


def _samples_by_channels(samples: ArrayLike) -> Array:
    try:
        if np.iscomplexobj(samples):
            raise TypeError("they are complex")
        values = np.ma.array(samples, np.float64, copy=True, order="C").filled(np.nan)
    except (TypeError, ValueError) as error:
        raise RtsynError(f"The samples are no array of real numbers ({error}). Give samples × channels.") from None
    values = np.asarray(values[:, None] if values.ndim == 1 else values)
    if values.ndim != 2 or not values.size:
        raise RtsynError(f"The samples have the shape {values.shape}. Give one continuous array, samples × channels.")
    if values.shape[1] > len(values):
        raise RtsynError(f"The array has {len(values)} samples of {values.shape[1]} channels. Transpose it: samples.T")
    values[np.isinf(values)] = np.nan
    return values


def _cue_events(cues: Iterable[tuple[float, str]]) -> list[Event]:
    try:
        # A table of numbers has its codes as floats, and 1.0 should be the label "1".
        events = [
            Event(float(time), format(label, ".15g") if isinstance(label, float | np.floating) else str(label))
            for time, label in cues
        ]
        if all(np.isfinite(event.time) for event in events):
            return sorted(events, key=lambda event: event.time)
    except (TypeError, ValueError):
        pass
    raise RtsynError('Each cue must be a time in seconds and a label. Write them like [(0.0, "rest"), (3.0, "open")].')


def as_recordings(given: Recording | Iterable[Recording], function: str) -> list[Recording]:
    """One recording or several as a list. ``function`` is named in the error for anything else."""
    recordings = list(given) if isinstance(given, Iterable) else [given]
    if not recordings or not all(isinstance(item, Recording) for item in recordings):
        raise RtsynError(f"{function} takes a recording, or a list of them. {_HOW_TO_MAKE}")
    return recordings


def check_recording(given: object, function: str) -> None:
    """Refuse anything but one recording. ``function`` is named in the error."""
    if not isinstance(given, Recording):
        raise RtsynError(f"{function} takes a recording, and not a {type(given).__name__}. {_HOW_TO_MAKE}")


def selectors(descriptions: Sequence[StreamDescription]) -> list[str]:
    """The text that picks each stream: its name, with "#1", "#2", … where several share one."""
    counts = Counter(description.name for description in descriptions)
    seen: Counter[str] = Counter()
    names = []
    for description in descriptions:
        seen[description.name] += 1
        shared = counts[description.name] > 1
        names.append(f"{description.name}#{seen[description.name]}" if shared else description.name)
    return names


def pick_stream(descriptions: Sequence[StreamDescription], wanted: str, setting: str) -> int:
    """The index of the one stream with this name, or else type or source id. ``setting`` is named in errors."""
    names = selectors(descriptions)
    folded = wanted.casefold()
    for matches in (
        [name == wanted for name in names],
        [f"{name}#1" == wanted for name in names],
        [description.name.casefold() == folded for description in descriptions],
        [description.type.casefold() == folded for description in descriptions],
        [description.source_id == wanted for description in descriptions],
    ):
        found = [index for index, match in enumerate(matches) if match]
        if len(found) == 1:
            return found[0]
        if found:
            raise RtsynError(
                f"Several streams match {wanted!r}: {listing(names[index] for index in found)}. "
                f"Pick one with --set {setting}=NAME."
            )
    raise RtsynError(
        f"No stream has the name or type {wanted!r}. There are: {listing(names)}. Pick one with --set {setting}=NAME."
    )
