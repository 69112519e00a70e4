"""Lost packets, a lifted electrode, a trapped hand and dangerous settings, in simulation and on real people."""

from dataclasses import replace

import numpy as np
import pytest

import rtsyn
from rtsyn.core.notices import Kind, as_notice
from rtsyn.model.knobs import Step
from rtsyn.model.tuning import as_followed, tuned, with_command_settings, with_commands
from rtsyn.sim.paretic import Impairment
from rtsyn.stages.entrapment import Attempt, Entrapment, Moment, Trap
from rtsyn.stages.interlock import Arming
from tests import subjects
from tests.live import subject
from tests.live.service.contract import model_of
from tests.model.engine.test_daily_use import HOLD, LOCK, RATE_HZ, between, doing, model_with, pushed
from tools.benchmarks import losses, trapped

CLOSE = [("rest", 2), ("close", 1.5), ("rest", 1.5)]  # until 5 s
ATTEMPTS = [("open", 0.8), ("rest", 0.8)] * 6


def said(engine, kind):
    return [notice for _, text in engine.take_events() if (notice := as_notice(text)).kind is kind]


def with_loss(signal, loss, start_s, length_s):
    samples, times = signal
    lost = (times >= start_s) & (times < start_s + length_s - 1e-9)
    if loss == "gap":
        return samples[~lost], times[~lost]
    return np.where(lost[:, None], np.nan if loss == "nan" else 0.0, samples), times


@pytest.mark.parametrize("loss", ["nan", "zeros", "gap"])
def test_a_tenth_of_a_second_is_bridged_under_strong_mains_however_the_signal_is_cut(loss):
    samples, times = doing(("rest", 4), ("close", 3))
    samples += 300 + 200 * np.sin(2 * np.pi * 50 * times[:, None] + np.arange(8))
    whole = pushed(model_with({}).engine(), (samples, times))
    samples, times = with_loss(with_loss((samples, times), loss, 3, 0.094), loss, 5.5, 0.1)
    engine = model_with({}).engine()
    command = pushed(engine, (samples, times))
    np.testing.assert_allclose(command.times, whole.times)
    assert between(command, 2.9)[1].all()
    assert not between(command, 2.9, 4)[0].any()
    assert between(command, 5.4, 6.2)[0].min() > 0.7 * between(whole, 5.4, 6.2)[0].min()
    assert all(time < 2.9 for time, text in engine.take_events() if text.startswith("fault"))
    engine = model_with({}).engine()
    pieces = [engine.push("emg", samples[at : at + 37], times[at : at + 37]) for at in range(0, len(times), 37)]
    np.testing.assert_array_equal(subjects.joined(pieces)["command"].samples, command.samples)


@pytest.mark.parametrize("loss", ["nan", "zeros", "gap"])
@pytest.mark.parametrize(("length_s", "grip"), [(0.12, 1), (0.19, 1), (0.21, 0)])
def test_a_grip_outlasts_the_same_loss_whatever_its_form(loss, length_s, grip):
    command = pushed(model_with(HOLD).engine(), with_loss(doing(*CLOSE, ("rest", 2)), loss, 5, length_s))
    assert command.samples[-1].tolist() == [grip, 1]


def test_a_lifted_electrode_is_left_out_named_and_taken_back():
    samples, times = doing(*CLOSE, *ATTEMPTS, ("open", 3), ("rest", 1), ("open", 1), untidy=True)
    model = with_command_settings(subjects.orthosis(untidy=True)[1], {"lock.tasks": "none"})
    channel = model.patterns.efforts[model.patterns.labels.index("open")].argmax()
    label, is_lifted = model.emg.channels[channel], (times > 5) & (times < 18)
    samples[is_lifted, channel] = doing(("rest", 20), untidy=True)[0][: len(times)][is_lifted, channel]
    engine = model.engine()
    assert pushed(engine, (samples, times), 0, 5).samples[-1, 0] == 1
    assert pushed(engine, (samples, times), 5, 17.9).samples[-1].tolist() == [0, 1]
    assert engine.bad_channels() == {"emg": {label: "lifted"}}
    assert [label in text for text in said(engine, Kind.FAULT)] == [True]
    pushed(engine, (samples, times), 17.9)
    assert engine.bad_channels() == {"emg": {}}


def test_a_muscle_that_one_repeated_task_leaves_idle_is_not_called_lifted():
    samples, engine = np.tile(subject.emg(("rest", 1.0), ("open", 1.0)), (10, 1)), subject.model(command=True).engine()
    engine.push("emg", samples, np.arange(len(samples)) / 1000)
    assert not said(engine, Kind.FAULT) and engine.bad_channels() == {"emg": {}}


@pytest.mark.parametrize("mishap", ["slipped", "weak", "flat", "locked"])
def test_a_wearer_who_tries_in_vain_raises_an_alarm_that_ends_when_the_grip_opens(mishap):
    samples, times = doing(*CLOSE, *ATTEMPTS, ("rest", 3), ("open", 2))
    during = (times >= 5) & (times < 14.6)
    changed = {"slipped": np.roll(samples, 1, axis=1), "weak": samples / 20, "flat": samples * (np.arange(8) < 1)}
    samples = np.where(during[:, None], changed.get(mishap, samples), samples)
    engine = model_with(HOLD).engine()
    pushed(engine, (samples, times), 0, 5)
    engine.command.interlock.is_locked = mishap == "locked"
    assert (pushed(engine, (samples, times), 5, 14.6).samples == 1).all()
    (alarm,) = said(engine, Kind.ALARM)
    assert "releases" in alarm and ("L key" in alarm) == (mishap == "locked")
    engine.command.interlock.is_locked = False
    assert pushed(engine, (samples, times), 14.6).samples[-1].tolist() == [0, 1]
    assert alarm.subject in [notice.subject for notice in said(engine, Kind.RECOVERED)]


def test_lost_electrodes_show_under_the_lock_and_raise_an_alarm():
    samples, times = doing(("rest", 8))
    samples[times > 2, 1:] = 0.0
    engine = model_with(HOLD | LOCK).engine()
    pushed(engine, (samples, times))
    state, reason = engine.command.interlock.state()
    assert state is Arming.FROZEN and "locked" in reason
    assert len(said(engine, Kind.ALARM)) == 1


def test_unlocking_while_tense_waits_for_rest_and_blames_no_signal():
    engine, signal = model_with(HOLD | LOCK).engine(), doing(("rest", 2), ("close", 3))
    pushed(engine, signal, 0, 3)
    engine.command.turn_lock()
    pushed(engine, signal, 3)
    state, reason = engine.command.interlock.state()
    assert state is Arming.NOT_RELAXED and "unlocked" in reason and "intent.close" in reason


def test_a_brief_effort_opens_a_grip_of_one_task_all_the_way():
    model = model_with(HOLD | {"command.grip.speed_per_s": 1}, "grip=close")
    command = pushed(model.engine(), doing(*CLOSE, ("close", 0.5), ("rest", 2)))
    assert between(command, 4, 5)[0].min() == 1
    assert command.samples[-1].tolist() == [0, 1]


def test_the_effort_that_closes_a_grip_of_one_task_is_no_attempt_to_open_it():
    def long_effort(first, last):
        ticks = [Moment(closure, False, False) for closure in np.linspace(first, last, 30)]
        return [*ticks, Moment(last, False, False, Attempt.OPENING, 3.0)]

    stage = Entrapment(has_lock_gesture=False, rate_hz=10)
    assert not any(stage.process(long_effort(0, 1) + long_effort(1, 1) + long_effort(1, 1)[:5]))
    assert stage.process(long_effort(1, 1))[-1] is Trap.IN_VAIN


def test_an_effort_that_never_ends_is_a_warning_even_if_it_wavers():
    engine, signal = model_with(HOLD).engine(), doing(("rest", 2), ("close", 6), ("rest", 0.5), ("close", 6))
    pushed(engine, signal, 0, 11)
    assert not said(engine, Kind.WARNING)
    pushed(engine, signal, 11)
    assert [notice.code for notice in said(engine, Kind.WARNING)] == ["endless-effort"]


@pytest.mark.parametrize(
    "setting",
    [("opposite_gain", 0), ("opposite_gain", -1), ("opposite_dead_zone", 5), ("weights.intent.open", -0.01)],
)
def test_no_setting_takes_the_opening_away_and_a_stored_one_is_said(setting, tmp_path):
    model_with(HOLD | {f"command.grip.{setting[0]}": setting[1]}).save(tmp_path / "tuned.rtsyn")
    model = rtsyn.load(tmp_path / "tuned.rtsyn")
    with pytest.warns(UserWarning, match="could not open"):
        engine = model.engine()
    command = pushed(engine, doing(*CLOSE, ("open", 6)))
    assert between(command, 4, 5)[0].min() == 1
    assert command.samples[-1].tolist() == [0, 1]
    (warning,) = said(engine, Kind.WARNING)
    assert warning.message in model.summary()["warnings"]


def test_a_score_is_of_the_opening_that_the_wearer_gets():
    model = with_command_settings(model_of("hold"), {"command.grip.opposite_dead_zone": 5})
    speeds = pushed(as_followed(model).engine(), doing(("rest", 2), ("open", 2)))
    assert speeds.samples[:, 0].min() < -0.2


def test_a_held_key_stops_where_the_grip_still_opens():
    model = model_with(HOLD)
    command = model.protocol.command["grip"]
    for step in [Step("grip", "opposite_gain", False)] * 30 + [Step("grip", "opposite_dead_zone", True)] * 60:
        command = tuned(model, command, step)
    engine = with_commands(model, {"grip": command}).engine()
    assert command.opposite_gain < 0.3
    assert pushed(engine, doing(*CLOSE, ("open", 6))).samples[-1].tolist() == [0, 1]
    assert not said(engine, Kind.WARNING)


@pytest.mark.parametrize(
    ("settings", "is_said"),
    [
        ({"rest": 1}, True),
        ({"gain": -1}, True),
        ({"rest": 1, "weights.intent.open": 0}, True),
        ({"rest": 1, "gain": -1}, False),
        ({"rest": 0.5}, False),
    ],
)
def test_a_grip_that_a_stop_would_shut_is_said(settings, is_said):
    model = with_command_settings(model_of("hold"), {f"command.grip.{key}": value for key, value in settings.items()})
    assert any("a stop shuts the hand" in warning for warning in model.summary()["warnings"]) == is_said


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("gain", 30, "0.3 is 30 %"),
        ("gain", -0.3, "resists"),
        ("weights.motion.ankle", 30, "0.3 is 30 %"),
        ("weights.motion.ankle", -1, "resists"),
        ("rest", 5, "keeps pushing after a stop"),
        ("mode", "hold", "keeps pushing when the person relaxes"),
    ],
)
def test_a_dangerous_setting_of_assistance_is_said(key, value, words):
    assert not model_of("fade").summary()["warnings"]
    (warning,) = with_command_settings(model_of("fade"), {f"command.ankle.{key}": value}).summary()["warnings"]
    assert words in warning


@pytest.mark.parametrize("output", ["envelopes", "paretic"])
def test_every_command_from_cued_emg_passes_the_check_of_novelty(output):
    recording = subjects.session(rate_hz=RATE_HZ, paretic=Impairment.of_severity(0.3))
    stream, term = recording.streams[0], "envelopes.R_FDS" if output == "envelopes" else "paretic.close"
    settings = {**subjects.FOUR_SYNERGIES, "paretic.side": "left", "decoders": {}, "command.x.weights": {term: 1}}
    model = rtsyn.calibrate(recording, settings=settings)
    side = np.flatnonzero(
        [label.startswith("R_" if output == "envelopes" else "L_") for label in stream.description.labels]
    )
    turned = stream.samples.copy()
    turned[:, side] = stream.samples[:, np.roll(side, 3)]
    sound, unfamiliar = (
        (model.decode(each)["command"].samples[:, 0] > 0.1).mean()
        for each in (recording, replace(recording, streams=[replace(stream, samples=turned)]))
    )
    assert sound > 0.07 and unfamiliar < 0.02


def test_real_hands_open_with_a_lifted_electrode_and_the_lock_keeps_their_grip(data):
    person = "everyday/p07"
    assert trapped.attempts("everyday/p01", trapped.LIFTED)[1] <= 2
    assert trapped.attempts(person, trapped.SLIPPED + trapped.LOW_GAIN) == (3, 3, 3)
    assert trapped.lock_lets_go(person) == (1, 0)


@pytest.mark.parametrize("loss", losses.LOSSES)
def test_a_real_walker_keeps_their_assistance_through_lost_packets(data, loss):
    assert losses.kept_offline("walk", loss) > 0.95
