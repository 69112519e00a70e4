"""No stop is lost, whatever its moment, thread or reason, and every end sends rest again and again."""

import threading
import time

import pytest

from rtsyn.core.cues import CUE_STREAM, PAUSE
from rtsyn.live.service.service import Service
from rtsyn.live.stopping import hold_console_open
from rtsyn.session.cues.outlet import CueOutlet
from tests.live.devices.listener import udp_device
from tests.live.rig import Amplifier, Process, outlet, posix_only, unique, wait_for
from tests.live.subject import COMMAND, emg, labels, model

EFFORT = (("rest", 0.8), ("open", 30.0))
PROGRAM = """
import signal, sys, time, rtsyn
path, name, udp, ending = sys.argv[1:]
service = rtsyn.Service(path, name=name, stream=name, udp=udp, local=True).start()
while service.latest()[0] < 0.5:
    time.sleep(0.01)
if ending == "handler":
    # Stops fall into arm() and snapshot() at every moment.
    def stop(*_):
        stops.append(service.stop())
        signal.setitimer(signal.ITIMER_REAL, 2e-4 if len(stops) < 300 else 0)
    stops = []
    signal.signal(signal.SIGALRM, stop)
    signal.setitimer(signal.ITIMER_REAL, 1e-3)
    while len(stops) < 300:
        service.arm()
        service.snapshot()
    service.arm()
    signal.signal(signal.SIGTERM, lambda *_: (service.close(), sys.exit()))
    print("polling", flush=True)
    while True:
        service.snapshot()
"""


@posix_only
@pytest.mark.parametrize("ending", ["handler", "no close"])
def test_a_program_that_closes_in_a_signal_handler_or_never_ends_with_lasting_rest(tmp_path, ending):
    name, signal = unique("amp"), emg(("rest", 0.8), ("open", 1.0))
    model(command=True).save(tmp_path / "a.rtsyn")
    with (
        udp_device(COMMAND["rest"]) as device,
        Amplifier(name, signal, labels()),
        Process("-c", PROGRAM, tmp_path / "a.rtsyn", name, device.address, ending) as program,
    ):
        if ending == "handler":
            program.wait_to_say("polling")
            wait_for(lambda: device.is_moving)
            program.terminate()
        assert (program.finish(), program.output.replace("polling\n", "")) == (0, "")
    rests = device.last_rests
    assert device.was_left_at_rest and len(rests) > 10 and rests[-1] - rests[0] > 0.25


def test_an_arming_counts_while_the_service_starts_and_so_does_a_stop_after_it():
    for is_stopped_again in (False, True):
        service = Service(model(command=True), name=unique("own"), stream=unique("none"), stopped=True)
        service.arm()
        if is_stopped_again:
            service.stop("Not yet.")
        with service:
            assert service.snapshot().command.arming.text == ("stopped" if is_stopped_again else "not armed")


def test_a_stop_that_falls_into_an_arming_wins(monkeypatch):
    with Service(model(command=True), name=unique("own"), stream=unique("none"), stopped=True) as service:
        monkeypatch.setattr(service.operator, "pause", lambda *_: service.stop())  # the first thing that arm() does
        service.arm()
        assert "stopped" in service.reason


@pytest.mark.parametrize("reason", [False, None, ""])
def test_any_reason_stops_before_the_start_and_after_it_and_the_lock_turns_before_it(reason):
    service = Service(model(command=True), name=unique("own"), stream=unique("none"), stopped=True)
    service.stop(reason)
    service.turn_lock()
    assert service.is_locked
    with service:
        assert (service.reason, service.is_locked) == ("Stopped by the program.", True)
        service.arm()
        service.stop(reason)
        assert service.snapshot().command.reason == "Stopped by the program."
    service.turn_lock()  # too late, and harmless


@pytest.mark.parametrize("moment", ["warm_up", "_start"])
def test_closing_during_another_threads_start_moves_nothing(monkeypatch, moment):
    name, has_begun = unique("amp"), threading.Event()
    with udp_device(COMMAND["rest"]) as device, Amplifier(name, emg(*EFFORT), labels()) as amplifier:
        service = Service(model(command=True), name=name, stream=name, udp=device.address)
        step = getattr(service, moment)
        monkeypatch.setattr(service, moment, lambda *given: (has_begun.set(), service.closing.wait(), step(*given)))
        starter = threading.Thread(target=service.start)
        starter.start()
        has_begun.wait()
        service.close()
        starter.join()
        wait_for(lambda: device.is_silent)
        assert not service.is_running and not amplifier.sent
    assert {packet[1:] for packet in device.packets} == {(COMMAND["rest"], 0)}


def test_only_the_services_own_cue_stream_pauses_it():
    name = unique("walker")
    with Service(model(command=True), name=name, stream=unique("none")) as service:
        others = outlet(CUE_STREAM, ["cue"], 0, "Markers", "string")
        with CueOutlet("therapy", name) as namesake:
            wait_for(others.have_consumers)
            others.push_sample([PAUSE])
            namesake.send(PAUSE, 0.0)
            own = outlet(f"{name}-cues", ["cue"], 0, "Markers", "string")
            wait_for(own.have_consumers)
            assert "paused" not in service.reason
            own.push_sample([PAUSE])
            wait_for(lambda: "paused" in service.reason)
            others.push_sample(["open"])
            namesake.send("open", 1.0)
        time.sleep(0.2)
        assert "paused" in service.reason
        own.push_sample(["open"])
        wait_for(lambda: "paused" not in service.reason)


def test_the_cues_of_a_mere_recording_mark_trials_and_pause_nothing(monkeypatch):
    name, marked = unique("walker"), []
    with Service(model(command=True), name=name, stream=unique("none")) as service, CueOutlet("", name) as recording:
        monkeypatch.setattr(service.operator.loop, "mark", marked.append)
        wait_for(lambda: recording.send(PAUSE, 0.0) or marked)
        assert "paused" not in service.reason


def test_a_console_that_windows_closes_is_held_open_until_the_session_has_ended():
    stop, has_ended = threading.Event(), threading.Event()
    assert not hold_console_open(stop, has_ended, 0) and not stop.is_set()  # Ctrl-C is Python's to handle
    handler = threading.Thread(target=hold_console_open, args=(stop, has_ended, 2))
    handler.start()
    assert stop.wait(10)
    handler.join(0.1)
    assert handler.is_alive()
    has_ended.set()
    handler.join()
