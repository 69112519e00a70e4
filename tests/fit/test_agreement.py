"""Free movement with an electrode that is lost or misleads, or with the muscles in the wrong order."""

from dataclasses import replace

import numpy as np
import pytest

import rtsyn
from rtsyn.core.notices import ActiveNotices
from rtsyn.core.streams import Channel
from tests.walks import QUICK, as_envelopes, decoded, r2, troubles, walk, with_emg

GIVEN = QUICK | {"emg.envelope": "given"}
SOL, TA = 3, 5


@pytest.fixture(scope="module", params=["exoskeleton", "gait"])
def model(request):
    return rtsyn.calibrate(as_envelopes(walk(14)), request.param, GIVEN)


@pytest.fixture(scope="module")
def use():
    return as_envelopes(walk(14, after_s=15))


def noise(count, size):
    return size * np.random.default_rng(0).random(count)


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (lambda values: np.nan, "not a number"),
        (lambda values: 0.0, "stuck at one level"),
        (lambda values: noise(len(values), 2), "silent while the other muscles work"),
        (lambda values: 900 + noise(len(values), 20), "far louder"),
        (lambda values: values + 1.3 * values.max() * np.minimum(np.arange(len(values)) / 100, 1), "never quiet"),
    ],
)
def test_an_electrode_that_fails_is_named_and_the_others_stand_in(model, use, fault, said):
    def spoil(samples, times):
        samples[times > 3, SOL] = fault(samples[times > 3, SOL])

    spoiled = with_emg(use, spoil)
    outputs, events = decoded(model, spoiled)
    faults = [text for _, text in events if text.startswith("fault")]
    assert f"channel SOL is {said}" in faults[0] and all("SOL" in text for text in faults)
    assert outputs["command"].samples[700:, -1].all() and r2(outputs, use, 7) > 0.9
    assert not outputs["envelopes"].samples[700:, SOL].any()


def test_a_misleading_electrode_has_one_notice_on_show(model, use):
    def lift(samples, times):
        samples[times > 3, SOL] = 900 + noise((times > 3).sum(), 20)

    engine, active = model.engine(), ActiveNotices()
    engine.decode(with_emg(use, lift))
    for time, text in engine.take_events():
        active.hear(text, time)
    assert sum("SOL" in notice for notice in active.worst_first(np.inf, engine.notices())) == 1


def test_a_decoder_of_envelopes_gets_the_estimate_too(use):
    def lose(samples, times):
        samples[times > 3, SOL] = np.nan

    model = rtsyn.calibrate(as_envelopes(walk(14)), "exoskeleton", GIVEN | {"decoders.motion.input": "envelopes"})
    outputs = model.decode(with_emg(use, lose))
    assert r2(outputs, use) > 0.9 and not outputs["envelopes"].samples[400:, SOL].any()


def test_a_mended_electrode_is_taken_back(model, use):
    def spoil(samples, times):
        samples[(times > 3) & (times < 6), SOL] = 0.0

    outputs, events = decoded(model, with_emg(use, spoil))
    said = [text for _, text in events if "SOL" in text]
    assert [text.is_trouble for text in said] == [True, False] and said[0].subject == said[1].subject
    np.testing.assert_allclose(outputs["command"].samples[-300:], model.decode(use)["command"].samples[-300:])


@pytest.mark.parametrize("rail", [1.0, 5.0])
def test_a_sensor_that_jumps_to_its_rail_while_the_person_stands_moves_nothing(model, rail):
    standing = as_envelopes(walk(4, after_s=15, then_stands_s=8))

    def jump(samples, times):
        samples[times > 7, SOL] = rail * samples[:, SOL].max() + noise((times > 7).sum(), 2)

    outputs, events = decoded(model, with_emg(standing, jump))
    assert np.abs(outputs["command"].samples[650:, 0]).max() < 10 and "SOL" in troubles(events)[-1].text


def test_all_channels_at_zero_are_not_valid(model, use):
    def silence(samples, times):
        samples[times > 5] = 0.0

    outputs, events = decoded(model, with_emg(use, silence))
    assert not outputs["command"].samples[540:].any() and troubles(events)


@pytest.mark.parametrize(
    ("order", "said"),
    [([0, 1, 2, TA, 4, SOL, 6, 7], "SOL and TA seem swapped"), (np.roll(range(8), 1), "shifted by one")],
)
def test_muscles_in_the_wrong_order_rest_the_command_until_they_are_put_right(model, order, said):
    def plug(samples, times):
        samples[times < 8] = samples[times < 8][:, list(order)]

    outputs, events = decoded(model, with_emg(as_envelopes(walk(18, after_s=15)), plug))
    assert any(said in text and time < 4 for time, text in troubles(events))
    assert not outputs["command"].samples[400:800].any() and outputs["command"].samples[-200:, -1].all()


def test_the_verdict_names_an_electrode_that_cannot_be_spared_and_its_loss_ends_the_assistance(use):
    model = rtsyn.calibrate(as_envelopes(walk(14)), "exoskeleton", GIVEN | {"emg.channels": "VL,RF,SOL,TA,BF,ST"})
    (finding,) = (each for each in model.findings if each.kind == "no-spare-electrode")
    assert "SOL" in finding.problem and "BF" not in finding.problem

    def lose(samples, times):
        samples[times > 5, SOL] = np.nan

    assert not model.decode(with_emg(use, lose))["command"].samples[550:].any()


def test_an_angle_among_given_envelopes_is_poor(use):
    emg, moments = use.streams
    description = replace(emg.description, channels=(*emg.description.channels, Channel("hip", "EMG")))
    both = replace(emg, description=description, samples=np.c_[emg.samples, 20 * np.sin(5.6 * emg.times)])
    model = rtsyn.calibrate(replace(use, streams=[both, moments]), "exoskeleton", GIVEN | {"emg.channels": "*"})
    assert model.verdict == "poor" and "hip is often negative" in model.findings[0].problem
