"""Two public recordings of real people. The project holds none of their data, only where it is and its checksums."""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from rtsyn.core.cues import REST
from rtsyn.core.errors import RtsynError, listing
from rtsyn.core.recording import Recording, Stream
from rtsyn.core.streams import Channel, StreamDescription
from rtsyn.files.fetching import PublishedFile, fetch
from rtsyn.files.read import read

CREDITS = {
    "hand": "The recording is from aljazfrancic/myo-readings-dataset on GitHub, under the MIT licence.",
    "walk": "The recording is from CEINMS-RT/LowerLimbModel on GitHub, under the Apache-2.0 licence.",
}

_MYO = "aljazfrancic/myo-readings-dataset/2630b1dd8b83b2fa386f06d536f64254ad541ac5/_readings_right_hand/12345-1"
_MYO_HZ = 200.0
# A file for each movement, in which rest and that movement alternate every 5 s.
_MOVEMENTS = {
    "fist": PublishedFile(f"{_MYO}/7.txt", "dde49188c052e6d86143cd415d0c3c3a302d954297919ef43b7885eb7fd2db46"),
    "flexion": PublishedFile(f"{_MYO}/1.txt", "eb21779be82bf43beb2695d98fa1354405ae5cdd3acd436a8826a2a3b0f1b650"),
    "extension": PublishedFile(f"{_MYO}/2.txt", "4a586cb8288dba2d34f1eeb2ba23c4b9c63ebbc4ea36bc9e5a86bbb478460a60"),
    "radial": PublishedFile(f"{_MYO}/3.txt", "ee0fc01aeb4ff1c9b9c29bdb2bb46193384021e97f526601987d07c0b29d3464"),
    "ulnar": PublishedFile(f"{_MYO}/4.txt", "a03bf07bf3f4fb9c8c90ce103de6e3599f644070dc558cd77a22bf01a76e7401"),
}
# Each file ends in the middle of its sixth trial, which is left out.
_HAND_TRIALS = {"calibration": (0, 1, 2), "test": (3, 4)}
# Of the rest around a trial. Together they are less than one rest, so that no sample is in both parts.
_BEFORE_S, _AFTER_S = 1.5, 2.5

_TREADMILL = "CEINMS-RT/LowerLimbModel/4056e1c6de2276f174c1b1ef3f1de5ea017a0f07/data"
_WALKS = {"calibration": "walk36", "test": "walk45", "running": "run81"}
_WALK_FILES = {
    "walk36/emgFilt.sto": "ea4e6d254a32a4d1a0373d7e2555dc5c2327d524aa6a3c140e349408668e21ab",
    "walk36/id.sto": "5e43a01b7a8409db254cf8ef62b14b60d577c6259701e9f2b69fd7d7b85d28d6",
    "walk36/XLD.mot": "0b2acf1beae77c2d33e685aa042173bcdb56c883932d51ec4eea3806b6745aae",
    "walk45/emgFilt.sto": "9ef51f9201ebd4d13bdb389f656b8cc838985cab1a6e022f4cd1fd1a562319fa",
    "walk45/id.sto": "42901543e71ad028e83ee5505f86abd3367fea7b589c2814198c241d4a8c6d5d",
    "walk45/XLD.mot": "a9a004d853b7926312b519f4fd7a7a9f3ef3966f49b9959826d5ade33e9561c2",
    "run81/emgFilt.sto": "3f50860cf66753e16a3ac790ef4517bd8ccd6bd7c2228c74d160227b295eccd9",
    "run81/id.sto": "1d6f0ba4df0b687646f5f81e19c4ca33a594fc7927bd146cdb0f6ea1b2f06713",
    "run81/XLD.mot": "f245bbe6b04f57f44b3bc0cb1df8efe6d4d11f826dfbcb60c23c425cca5f9ce3",
}
_PARTS = {"hand": list(_HAND_TRIALS), "walk": list(_WALKS)}


def sample(name: str, part: str = "calibration") -> Recording:
    """Return a public recording of a real person, and print its credit and licence on standard error.

    The files are fetched from GitHub once, checked, and kept in the user's cache folder. The variable
    ``RTSYN_SAMPLES_DIR`` names another folder, and ``RTSYN_SAMPLES_URL`` a mirror with the layout
    ``OWNER/REPOSITORY/COMMIT/PATH``.

    Parameters
    ----------
    name : {"hand", "walk"}
        "hand" is a Myo armband's 8 channels at 200 Hz, with the cues "rest", "fist", "flexion", "extension", "radial"
        and "ulnar". Its trials are cut from a file for each movement, and joined during rest. "walk" is a minute on a
        treadmill: 9 envelopes of the right leg at 100 Hz, the moments at its ankle and knee, and the vertical force
        under each foot. Calibrate it with the protocol "gait" and ``{"emg.envelope": "given"}``.
    part : {"calibration", "test", "running"}, default "calibration"
        No two parts share a sample. For "hand", "calibration" is three trials of each movement, and "test" the next
        two. For "walk" they are at 3.6 and 4.5 km/h, and "running" is at 8.1 km/h.

    Returns
    -------
    Recording

    Raises
    ------
    RtsynError
        If a file cannot be fetched or kept, or is not the published one. Nothing is left half written.

    Examples
    --------
    >>> settings = {"command.wrist.weights": {"intent": {"flexion": 1, "extension": -1}}}
    >>> real = rtsyn.calibrate(rtsyn.sample("hand"), settings=settings)  # doctest: +SKIP
    >>> rtsyn.evaluate(real, rtsyn.sample("hand", "test"))["control"]["right"] > 0.8  # doctest: +SKIP
    True
    """

    def tell(text: str) -> None:
        print(text, file=sys.stderr)

    recording = read_sample(name, part, tell)
    tell(CREDITS[name])
    return recording


def read_sample(name: str, part: str, tell: Callable[[str], None]) -> Recording:
    """As ``sample``, without the credit. ``tell`` hears of each download."""
    if not isinstance(name, str) or name not in _PARTS:
        raise RtsynError(f"There is no sample {name!r}. Choose from: {listing(_PARTS)}.")
    if part not in _PARTS[name]:
        raise RtsynError(f"The sample {name} has no part {part!r}. Choose from: {listing(_PARTS[name])}.")
    if name == "hand":
        paths = {movement: fetch(file, tell) for movement, file in _MOVEMENTS.items()}
        recording = _hand(paths, _HAND_TRIALS[part])
    else:
        places = [place for place in _WALK_FILES if place.startswith(_WALKS[part])]
        recording = _walk(*(fetch(PublishedFile(f"{_TREADMILL}/{each}", _WALK_FILES[each]), tell) for each in places))
    return replace(recording, name=f"{name} ({part})")


def _hand(paths: dict[str, Path], trials: tuple[int, ...]) -> Recording:
    """These trials of every movement, in rounds as a cued session has them."""
    files = {movement: read(path, _MYO_HZ) for movement, path in paths.items()}
    pieces, cues, time_s = [], [(0.0, REST)], 0.0
    for trial in trials:
        for movement, file in files.items():
            start, end = file.markers[0].events[2 * trial + 1 : 2 * trial + 3]
            first, last = round((start.time - _BEFORE_S) * _MYO_HZ), round((end.time + _AFTER_S) * _MYO_HZ)
            pieces.append(file.streams[0].samples[first:last])
            cues += [(time_s + _BEFORE_S, movement), (time_s + _BEFORE_S + end.time - start.time, REST)]
            time_s += (last - first) / _MYO_HZ
    labels = [f"EMG{number}" for number in range(1, 9)]
    return Recording.from_arrays(np.vstack(pieces), _MYO_HZ, labels=labels, cues=cues, type="EMG", name="emg")


def _walk(envelopes: Path, moments: Path, forces: Path) -> Recording:
    """Of the files' 41 moments and forces, those that the right leg's muscles explain and those that mark strides."""
    recording = read(envelopes, beside=[moments, forces])
    muscles, joints, ground = recording.streams
    streams = [
        _picked(muscles, "emg", "EMG", "", muscles.description.labels),
        _picked(joints, "moments", "Moment", "Nm", ["ankle_angle_r_moment", "knee_angle_r_moment"]),
        _picked(ground, "ground", "Force", "N", ["ground_force_vy", "l_ground_force_vy"]),
    ]
    return replace(recording, streams=streams)


def _picked(stream: Stream, name: str, kind: str, unit: str, labels: list[str]) -> Stream:
    columns = [stream.description.labels.index(label) for label in labels]
    channels = tuple(Channel(label, kind, unit) for label in labels)
    description = StreamDescription(name, kind, stream.description.rate_hz, channels)
    return Stream(description, stream.samples[:, columns], stream.times)
