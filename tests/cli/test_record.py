import signal
import time

import numpy as np
import pylsl
import pytest
import pyxdf

import rtsyn
from tests.live.rig import Amplifier, command, outlet, posix_only, unique, wait_for

RAMP = np.arange(200_000.0)[:, None] * [1, -1]


@posix_only
def test_latecomers_bursts_bad_bytes_and_silent_streams_are_saved_on_ctrl_c(tmp_path):
    path = tmp_path / "all.xdf"
    silent = outlet(unique("silent"), ["marker"], 0, "Markers", "string")
    with command("record", path) as recorder:
        wait_for(silent.have_consumers)
        info = pylsl.StreamInfo(unique("late"), "EMG", 2, 1000, "int16", "")
        channel = info.desc().append_child("channels").append_child("channel")
        pylsl.lib.lib.lsl_append_child_value(channel.e, b"label", b"b\xedceps")
        late, markers = pylsl.StreamOutlet(info), outlet(unique("cues"), ["marker"], 0, "Markers", "string")
        wait_for(lambda: late.have_consumers() and markers.have_consumers())
        now = pylsl.local_clock()
        late.push_chunk(RAMP[:3000], now)
        markers.push_sample([b"s\xed"], now)
        wait_for(lambda: path.stat().st_size > 3000 * 13 and b"s\xed" in path.read_bytes())
        recorder.send_signal(signal.SIGINT)
        assert recorder.finish(10) == 0
    recording = rtsyn.read(path)
    (stream,) = [stream for stream in recording.streams if stream.description.name == info.name()]
    assert stream.description.labels == ["bíceps", "2"]
    assert (stream.samples == RAMP[:3000]).all()
    assert stream.times[-1] == pytest.approx(now, abs=1e-6)
    texts = {found.description.name: [event.text for event in found.events] for found in recording.markers}
    assert texts[silent.get_info().name()] == []
    assert texts[markers.get_info().name()] == ["sí"]
    assert all("footer" in stream for stream in pyxdf.load_xdf(path)[0])


def test_a_killed_recorder_loses_at_most_a_second_and_aligns_unix_time(tmp_path):
    name, path = unique("emg"), tmp_path / "killed.xdf"
    other = outlet(unique("other"), ["a"], 100)
    with (
        Amplifier(name, RAMP, "ab", clock=time.time) as amplifier,
        command("record", path, "--stream", name) as process,
    ):
        process.wait_to_say("Unix time")
        wait_for(lambda: amplifier.sent > 1500)
        sent, killed_at = amplifier.sent, pylsl.local_clock()
        assert not other.have_consumers()
        process.kill()
    (stream,) = rtsyn.read(path).streams
    assert len(stream.times) >= sent - 1000
    assert (stream.samples == RAMP[: len(stream.times)]).all()
    assert stream.times[-1] == pytest.approx(killed_at, abs=1.5)


@posix_only
def test_a_full_disk_is_reported_and_leaves_whole_chunks(tmp_path):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    name, path = unique("emg"), tmp_path / "full.xdf"
    with Amplifier(name, RAMP, "ab"), command("record", path, "--stream", name, preexec_fn=limit) as recorder:
        assert recorder.finish() == 2
    assert recorder.output.count("has stopped") == 1
    (stream,), _ = pyxdf.load_xdf(path)
    assert len(stream["time_series"]) > 100
    assert (stream["time_series"] == RAMP[: len(stream["time_series"])]).all()


def test_a_recording_of_nothing_says_so(cli, tmp_path):
    result = cli("record", tmp_path / "a.xdf", "--stream", "absent", "--seconds", 0.1, "--local")
    assert (result.code, "No stream was found" in result.err) == (0, True)
    assert cli("record", tmp_path / "a.xdf", "--local").code == 2
