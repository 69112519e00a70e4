"""Walking and lifting, on the public recordings of real people."""

from dataclasses import replace

import numpy as np
import pytest

import rtsyn
from rtsyn.fit.recovery.assess import assess
from rtsyn.model.protocol_file import load_protocol
from tests.walks import decoded, troubles, with_emg
from tools.benchmarks import exoskeleton
from tools.benchmarks import gait as benchmark

pytestmark = pytest.mark.usefixtures("data")


@pytest.mark.parametrize(("protocol", "least_r2", "most_in_swing"), [("gait", 0.88, 5), ("exoskeleton", 0.85, 7)])
def test_the_ankle_is_followed_in_the_next_trial_although_a_floor_has_risen(protocol, least_r2, most_in_swing):
    model, use = benchmark.fitted("walk36", protocol), benchmark.treadmill("walk45")
    r2, in_swing = benchmark.moment_scores(model, use)
    assert r2 > least_r2 and in_swing < most_in_swing and model.protocol.command[benchmark.MOMENT].limits[1] < 16
    said = troubles(decoded(model, use)[1])
    if protocol == "gait":
        assert not said and exoskeleton.warned_s(model, benchmark.treadmill("run81")) < 5
    else:
        assert "soleus_r is never quiet" in said[0].text


def test_a_run_is_outside_the_range_of_a_brisk_walk_and_a_slower_walk_is_not():
    model = benchmark.fitted("walk45")
    assert exoskeleton.warned_s(model, benchmark.treadmill("run81")) < 10
    assert exoskeleton.warned_s(model, benchmark.treadmill("walk36")) is None


@pytest.mark.parametrize("protocol", ["gait", "exoskeleton"])
def test_a_muscle_that_is_all_stimulation_is_named_and_pins_no_synergy(data, protocol):
    recording = rtsyn.read(data / "stimulation" / "walk-30hz.xdfz")
    emg = recording.streams[0]

    def part(start_s, end_s):
        rows = slice(start_s * 2500, end_s * 2500)
        return rtsyn.Recording([replace(emg, samples=emg.samples[rows], times=emg.times[rows])])

    model = rtsyn.calibrate(part(15, 40), protocol)
    outputs, events = decoded(model, part(35, 60))
    command, highest = outputs["command"].samples[1000:], [each.limits[1] for each in model.protocol.command.values()]
    assert "GMax" in troubles(events)[0].text and (command[:, :-1].mean(axis=0) < 0.4 * np.array(highest)).all()


@pytest.mark.parametrize("name", ["handle", "lift"])
def test_any_electrode_can_be_lost_and_a_reversed_connector_rests_the_command(name):
    model, use = exoskeleton.fitted(name), exoskeleton.read(name, "use")
    for label in model.emg.channels:
        lost = benchmark.with_emg(use, [label], lambda values: values * np.nan)
        assert exoskeleton.followed(model, lost) > 0.6
    outputs, events = decoded(model, benchmark.with_emg(use, model.emg.channels, lambda values: values[:, ::-1]))
    assert exoskeleton.valid_share(outputs["command"]) < 0.15 and any("reversed" in text for _, text in events)


@pytest.mark.parametrize("column", range(8))
def test_a_rail_in_mid_lift_does_not_reach_the_command(column, lift):
    use = exoskeleton.read("lift", "use")

    def jump(samples, times):
        samples[times > 10, column] = 1 + 0.002 * np.random.default_rng(0).standard_normal((times > 10).sum())

    difference = lift.decode(with_emg(use, jump))["command"].samples - lift.decode(use)["command"].samples
    assert np.abs(difference[:, 0]).max() < 0.3 * np.ptp(lift.protocol.command["lumbar"].limits)
    assert not difference[:, 1].any()


@pytest.fixture(scope="module")
def lift(data):
    return exoskeleton.fitted("lift")


def test_a_late_leg_and_a_weak_tense_one_score_under_a_sound_walk(data):
    sound, protocol = (
        rtsyn.read(data / "bilateral" / "walk-8+8.c3d"),
        load_protocol("bilateral", {"paretic.side": "right"}),
    )
    right, noise = [label for label in sound.streams[0].description.labels if label[0] == "R"], np.random.default_rng(0)
    late = benchmark.with_emg(sound, right, lambda values: np.roll(values, 250, axis=0))
    tense = benchmark.with_emg(sound, right, lambda values: 0.3 * values + 0.5 * noise.permuted(values, axis=0))
    fsri = [assess(each, protocol).fsri["global"] for each in (sound, tense, late)]
    assert fsri[0] > 0.8 and fsri[0] - 0.05 > fsri[1] > fsri[2] and fsri[2] < 0.5


def test_the_rank_is_the_r_packages(data):
    for name, count in (("ID0001", 5), ("ID0008", 6), ("ID0014", 4)):
        recording = rtsyn.read(data / "gait" / "reference" / f"{name}-envelopes.xdf")
        assert len(rtsyn.calibrate(recording, "gait", benchmark.GIVEN).synergies.weights) == count
