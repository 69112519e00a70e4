"""Reading EDF, BDF, BrainVision, EEGLAB and FIF through MNE. Times count from the first sample."""

import re
import warnings
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtsyn.core.channels import unique_labels, volts_per_unit
from rtsyn.core.errors import RtsynError, import_extra
from rtsyn.core.recording import Recording, Stream
from rtsyn.core.streams import Array, Channel, StreamDescription
from rtsyn.files.limits import check_shape
from rtsyn.files.markers import annotation_events, new_markers
from rtsyn.files.roles import channel_kinds
from rtsyn.files.text import decode_text, foreign_errors

_BLOCK_VALUES = 2**22
_NOT_A_CUE = re.compile(r"(?i)bad[_ ].*|bad|edge.*|boundary|new segment/?.*")
_SCALED_BY_MNE = ("uV", "µV", "μV", "mV")  # it leaves any other unit of an EDF file as it is
_TYPES = {"eeg": "EEG", "emg": "EMG", "eog": "EOG", "stim": "Trigger", "misc": "Misc", "mag": "MEG", "grad": "MEG"}


class _EdfHeader(NamedTuple):
    """What MNE does not pass on."""

    units: list[str]
    has_one_rate: bool
    warnings: list[str]


def read_with_mne(path: Path, format_name: str) -> Recording:
    """``format_name`` is EDF, BDF, BrainVision, EEGLAB or FIF."""
    mne = import_extra("mne", "eeg", f"Reading {format_name} files")
    with foreign_errors(path, format_name), warnings.catch_warnings(action="ignore"), mne.use_log_level("critical"):
        edf = _edf_header(path, 3 if format_name == "BDF" else 2) if format_name in ("EDF", "BDF") else None
        raw = _open(mne, path, format_name)
        rate_hz = float(raw.info["sfreq"])
        check_shape(path.name, len(raw.ch_names), rate_hz)
        channels, gains = _channels(mne, raw, edf)
        samples = _samples(raw, gains, in_blocks=edf is None or edf.has_one_rate)
    if format_name == "BDF" and "Status" in raw.ch_names:
        samples[:, raw.ch_names.index("Status")] %= 2**16  # the higher bits are the amplifier's own state
    kinds = channel_kinds(StreamDescription("", "", rate_hz, channels))
    is_eeg = "eeg" in kinds or (edf is None and "emg" not in kinds)
    name, stream_type = ("eeg", "EEG") if is_eeg else ("emg", "EMG") if "emg" in kinds else ("signals", "")
    stream = Stream(StreamDescription(name, stream_type, rate_hz, channels), samples, np.arange(len(samples)) / rate_hz)
    recording = Recording([stream], warnings=edf.warnings if edf else [])
    _add_annotations(recording, raw)
    return recording


def _open(mne: Any, path: Path, format_name: str) -> Any:
    reader = getattr(mne.io, f"read_raw_{format_name.lower()}")
    try:
        return reader(path)
    except Exception as error:
        if format_name in ("EDF", "BDF") and "encoding" in str(error):
            return reader(path, encoding="latin1")
        raise


def _edf_header(path: Path, sample_bytes: int) -> _EdfHeader:
    with path.open("rb") as file:
        fixed = file.read(256)
        count = int(fixed[252:256].strip(b" \0"))
        check_shape(path.name, count, 0.0)
        fields = file.read(256 * count)

    def texts(offset: int, size: int) -> list[str]:
        starts = range(offset * count, (offset + size) * count, size)
        return [decode_text(fields[start : start + size]).strip(" \0") for start in starts]

    is_signal = [label not in ("EDF Annotations", "BDF Annotations") for label in texts(0, 16)]
    sizes = [int(text) for text in texts(216, 8)]
    record_count = (path.stat().st_size - 256 * (count + 1)) // (sample_bytes * sum(sizes))
    if record_count < 1 or min(sizes) < 1:
        raise RtsynError(f"{path.name} holds no whole data record. Check that it was copied whole.")
    has_one_rate = len(set(compress(sizes, is_signal))) == 1
    remarks = {
        f"The file is cut short: {record_count} whole records were read.": record_count
        < int(fixed[236:244].strip(b" \0")),
        "The file may have pauses (EDF+D). Its records are read end to end.": fixed[192:197] in (b"EDF+D", b"BDF+D"),
        "The channels have different rates. The slower ones were resampled to the fastest.": not has_one_rate,
    }
    return _EdfHeader(list(compress(texts(96, 8), is_signal)), has_one_rate, list(compress(remarks, remarks.values())))


def _channels(mne: Any, raw: Any, edf: _EdfHeader | None) -> tuple[tuple[Channel, ...], Array]:
    """The channels, and the factors from MNE's values to their units: the file's own for EDF, else microvolts."""
    channels, gains = [], []
    for index, (label, kind) in enumerate(zip(unique_labels(raw.ch_names), raw.get_channel_types(), strict=True)):
        stated_type = _TYPES.get(kind, kind.upper())
        if kind == "stim":
            unit, gain = "", 1.0
        elif edf:
            stated_type, unit = "", edf.units[index]  # EDF has no types; MNE calls everything EEG
            gain = 1 / (volts_per_unit(unit) or 1.0) if unit in _SCALED_BY_MNE else 1.0
        elif raw.info["chs"][index]["unit"] == mne.io.constants.FIFF.FIFF_UNIT_V:
            unit, gain = "microvolts", 1e6
        else:
            unit, gain = "", 1.0
        channels.append(Channel(label, stated_type, unit))
        gains.append(gain)
    return tuple(channels), np.array(gains)


def _samples(raw: Any, gains: Array, in_blocks: bool) -> Array:
    """Blocks save memory, but resampled channels would show their edges."""
    samples = np.empty((raw.n_times, len(gains)), np.float32)
    step = max(_BLOCK_VALUES // len(gains) if in_blocks else len(samples), 1)
    for start in range(0, len(samples), step):
        samples[start : start + step] = raw.get_data(start=start, stop=min(start + step, len(samples))).T * gains
    return samples


def _add_annotations(recording: Recording, raw: Any) -> None:
    found = [
        (
            float(note["onset"] - raw.first_time),
            float(note["duration"]),
            str(note["description"]).removeprefix("Comment/"),
        )
        for note in raw.annotations
    ]
    cues = [annotation for annotation in found if not _NOT_A_CUE.fullmatch(annotation[2])]
    if cues:
        recording.markers.append(new_markers("annotations", annotation_events(cues, recording.end)))
    if count := sum(bool(_NOT_A_CUE.fullmatch(text)) and (onset > 0 or length > 0.1) for onset, length, text in found):
        recording.warnings.append(f"{count} annotation(s) mark bad data or a join. That data is used like the rest.")
