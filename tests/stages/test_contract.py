"""Every stage gives the same however its input is cut, looks at no later sample, and starts afresh on reset."""

from importlib import import_module
from itertools import pairwise
from pkgutil import walk_packages

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from rtsyn import stages
from rtsyn.core.streams import Chunk
from rtsyn.stages.classifier import Decision, LinearProbabilities
from rtsyn.stages.coverage import CoverageCheck, SlowAverages
from rtsyn.stages.drive import Drive, Shape
from rtsyn.stages.efforts import EffortFinder
from rtsyn.stages.electrode_fill import ElectrodeFill
from rtsyn.stages.entrapment import Attempt, Entrapment, Moment
from rtsyn.stages.envelopes import BayesEnvelope, FilteredEnvelope, GivenEnvelope, RmsEnvelope
from rtsyn.stages.filters import FilterChain, FirFilter, SosFilter
from rtsyn.stages.floor import RunningFloor
from rtsyn.stages.guards.agreement import AgreementGuard
from rtsyn.stages.guards.artefacts import ArtefactGuard
from rtsyn.stages.guards.dropout import DropoutGuard
from rtsyn.stages.guards.faults import MISSING
from rtsyn.stages.guards.levels import LevelGuard
from rtsyn.stages.guards.losses import LossBridge
from rtsyn.stages.guards.order import OrderGuard
from rtsyn.stages.guards.repeats import RepeatGuard
from rtsyn.stages.guards.samples import RangeGuard, SampleGuard
from rtsyn.stages.guards.stuck import StuckGuard
from rtsyn.stages.intent import IntentFilter
from rtsyn.stages.interlock import RELAXED, UNSOUND, Interlock
from rtsyn.stages.join import Join
from rtsyn.stages.lags import Bend, LagFilter, LagRows
from rtsyn.stages.lifted import LiftedElectrode
from rtsyn.stages.lock_gesture import LockGesture
from rtsyn.stages.mahalanobis import MahalanobisDistances, Spread
from rtsyn.stages.moments import Layout, WindowMoments
from rtsyn.stages.noise_gate import NoiseGate
from rtsyn.stages.novelty import NoveltyCheck
from rtsyn.stages.onnx_graph import GraphProbabilities, RowGraph
from rtsyn.stages.phase import PhaseTracker
from rtsyn.stages.products import SlidingProducts
from rtsyn.stages.projection import Projection
from rtsyn.stages.repetition import Excursion, Repetition
from rtsyn.stages.resample import RectifiedMean, Ticker
from rtsyn.stages.scaling import Scaler
from rtsyn.stages.shifted_projection import ShiftedProjection
from rtsyn.stages.timeline import Timeline
from rtsyn.stages.vote import Vote
from rtsyn.stages.weakening import Weakening
from rtsyn.stages.weighing import Addend, Weighing
from rtsyn.stages.window_features import WindowFeatures
from rtsyn.stages.windows import RingBuffer, SlidingWindows
from tests.graphs import softmax_graph

RATE_HZ, LENGTH, ONES = 259.26, 600, np.ones(4)
SOS = signal.butter(4, 30, fs=RATE_HZ, output="sos")
WEIGHTS = np.random.default_rng(0).random((3, 4, 2))


class Ticked:
    def __init__(self, stage):
        self.stage, self.ticker = stage, Ticker(RATE_HZ, 100)

    def reset(self):
        self.stage.reset()
        self.ticker.reset()

    def process(self, samples):
        return self.stage.process(samples, self.ticker.process(len(samples)))


def plainly(stage, samples):
    return stage.process(samples)


def side_by_side(stage, samples):
    return np.hstack(stage.process(samples))


def guard_stuck(stage, samples):
    faults = np.zeros(samples.shape, np.uint8)
    stage.process(samples, faults)
    return faults


def guard_levels(stage, samples):
    marked, faults = samples.copy(), 2 * np.isnan(samples).astype(np.uint8)
    stage.process(marked, faults)
    return marked


def marking(stage, samples, *signals):
    faults = np.zeros(samples.shape, np.uint8)
    stage.process(*signals, faults)
    return faults


def flagged(rows, samples):
    return np.isin(np.arange(len(samples)), rows)


class Clocked:
    """Gives a stage the number of each sample too."""

    def __init__(self, stage):
        self.stage, self.count = stage, 0

    def reset(self):
        self.stage.reset()
        self.count = 0

    def numbers(self, samples):
        self.count += len(samples)
        return np.arange(self.count - len(samples), self.count)


def humming(clocked, samples):
    hum = samples / 100 + np.sin(2 * np.pi * 50 * clocked.numbers(samples) / RATE_HZ)[:, None]
    return marking(clocked.stage, samples, hum, hum)


def repeating(clocked, samples):
    numbers = clocked.numbers(samples)
    return marking(clocked.stage, samples, np.where(numbers[:, None] < 250, samples, noise(3)[numbers % 50 + 50]))


def joining(clocked, samples):
    numbers = clocked.numbers(samples)
    times, slow = numbers / RATE_HZ, numbers % 7 == 0
    chunks = [Chunk(samples[:, :2], times), Chunk(samples[slow, 2:], times[slow])]
    parts, _ = clocked.stage.process(chunks, (clocked.count - 0.5) / RATE_HZ)
    return np.hstack(parts) if parts else np.empty((0, 4))


def gesturing(clocked, samples):
    efforts = np.eye(4)[clocked.numbers(samples) // 6 % 4] * np.abs(np.nan_to_num(samples))
    turns, is_under_way = clocked.stage.process(efforts)
    return np.column_stack([flagged(turns, samples), is_under_way])


def comparing(stage, samples):
    distances, strengths = stage.process(samples**2, np.abs(samples))
    return np.hstack([distances[:, 0], distances[:, 1], strengths])


def deciding(stage, samples):
    return np.column_stack(stage.process(40 * samples.reshape(-1, 2, 2) ** 2, np.abs(samples[:, :2])))


def circling(clocked, samples):
    angles = clocked.numbers(samples)[:, None] / 5 - np.pi / 2 * np.array([0, 1, 0, 1])
    return clocked.stage.process(np.cos(angles) + samples / 10)


def agreeing(stage, samples):
    return np.hstack(stage.process(samples, np.abs(samples) / 2, np.abs(samples) / 8))


def judging(stage, samples):
    choices = np.column_stack([samples[:, 0] > 0, np.abs(samples[:, 1]), np.ones(len(samples))])
    intent = samples.copy()
    found = stage.process(40 * samples.reshape(-1, 2, 2) ** 2, np.nan_to_num(choices), intent)
    return np.column_stack([*found, intent])


def finding_efforts(stage, samples):
    found = np.zeros((len(samples), 7))
    for row, *facts, moments in stage.process(samples**4, (samples[:, :1] > 0).astype(float)):
        found[row] = *facts, *moments
    return found


def trapping(stage, samples):
    moments = [Moment(0.9 + a / 50, b > 2, c > 0, Attempt.OPENING if d > 1 else None) for a, b, c, d in samples]
    return np.array(stage.process(moments), float)


def findings(samples):
    return np.where(np.isnan(samples[:, 0]), UNSOUND, np.where(samples[:, 0] > 1, 0, RELAXED))


def returning(stage, samples):
    if not stage.position.any():
        stage.aim(np.array([1.0, np.nan]))
    return stage.process(np.abs(np.nan_to_num(samples[:, 0])) + 1, np.ones(len(samples)))


FOLLOWS = Shape(0.1, 2, -1, 1, 20, 0, 0.1, 2)
HOLDS = FOLLOWS._replace(speed_per_s=2, release_s=0.1)
SHAPES = [FOLLOWS, FOLLOWS._replace(fade_s=0.2), HOLDS, HOLDS._replace(dead_zone=1, opposite_gain=0, alternates=1)]
STAGES = {
    "sections": (lambda: SosFilter(SOS, 4), plainly),
    "taps": (lambda: FirFilter(signal.firwin(11, 0.2), 4), plainly),
    "both": (lambda: FilterChain(SOS, signal.firwin(11, 0.2), 4), plainly),
    "block mean": (lambda: Ticked(RectifiedMean(4)), plainly),
    "given": (lambda: Ticked(GivenEnvelope()), plainly),
    "lowpass": (lambda: Ticked(FilteredEnvelope(SOS, np.empty(0), ONES)), plainly),
    "rms": (lambda: Ticked(RmsEnvelope(5, ONES)), plainly),
    "bayes": (lambda: Ticked(BayesEnvelope(RATE_HZ, 100, ONES / 10, ONES)), plainly),
    "scaler": (lambda: Scaler(2 * ONES, ONES, 1.0, track=True), plainly),
    "projection": (lambda: Projection(WEIGHTS[:2, :, 0], ONES[:2], 100), plainly),
    "lags": (lambda: LagFilter(WEIGHTS, ONES[:2], 3), plainly),
    "floor": (lambda: RunningFloor(ONES, 8), lambda s, x: s.process(x + 2)),
    "noise gate": (lambda: NoiseGate(2 * ONES, 3), lambda s, x: s.process(x, x)),
    "phase": (lambda: Clocked(PhaseTracker(2, 1.5, 20)), circling),
    "agreement": (lambda: AgreementGuard((1 - np.eye(4)) / 3, np.full((5, 4), 0.9), ONES < 0, 20), agreeing),
    "order": (
        lambda: OrderGuard(np.arange(4.0), np.eye(4) / 9, 0.5, 40),
        lambda s, x: s.process((x / 3 + [1, 0, 2, 3]) ** 2),
    ),
    "slow averages": (lambda: SlowAverages(4, 10), plainly),
    "coverage": (lambda: CoverageCheck(-ONES / 3, ONES / 3, 5), plainly),
    "vote": (lambda: Vote(0.5, 3), plainly),
    "linear probabilities": (lambda: LinearProbabilities(WEIGHTS[..., 0], ONES[:3], False, ONES), plainly),
    "bend": (lambda: Bend(np.tile([[-1.0, 0.0, 1.0], [0.0, 0.0, 2.0]], (4, 1, 1))), plainly),
    "lag rows": (lambda: LagRows(3, 7, 4), plainly),
    "graph": (lambda: RowGraph(softmax_graph(WEIGHTS[..., 0].T), 3), plainly),
    "graph probabilities": (lambda: GraphProbabilities(softmax_graph(WEIGHTS[..., 0].T), 3), plainly),
    "decision": (lambda: Decision(ONES, WEIGHTS[..., 1], Vote(0.4, 3)), lambda s, x: s.process(x[:, :3].copy(), x)),
    "covariance": (lambda: Ticked(WindowFeatures("covariance", 64, RATE_HZ, ONES)), side_by_side),
    "window levels": (lambda: Ticked(WindowFeatures("levels", 9, RATE_HZ, ONES)), side_by_side),
    "sample guard": (lambda: SampleGuard(RATE_HZ, 4 * ONES, 20 * ONES, ONES), side_by_side),
    "loss bridge": (lambda: LossBridge(150, ONES, True, False), lambda s, x: s.process(x).samples),
    "range guard": (lambda: RangeGuard(3 * ONES), side_by_side),
    "level guard": (lambda: LevelGuard(RATE_HZ, ONES / 2.5, ONES / 10), guard_levels),
    "stuck guard": (lambda: StuckGuard(12, -ONES, 10 * ONES, np.outer([0.5, 0], ONES)), guard_stuck),
    "timeline": (lambda: Timeline(RATE_HZ), lambda s, x: s.process(x[:, 0].copy())[0]),
    "products": (lambda: SlidingProducts(20, 2, 5), lambda s, x: s.process(x[:, :2], x[:, 2:])),
    "windows": (lambda: SlidingWindows(9, 4, RATE_HZ, 25), lambda s, x: np.reshape(s.process(x)[0], (-1, 9, 4)).copy()),
    "drive": (lambda: Drive(SHAPES, 20), lambda s, x: s.process(x, x[:, 0] < 1)),
    "artefact guard": (lambda: Clocked(ArtefactGuard(RATE_HZ, 100, ONES, ONES / 1000)), humming),
    "repeat guard": (lambda: Clocked(RepeatGuard(RATE_HZ)), repeating),
    "dropout guard": (lambda: DropoutGuard(50), lambda s, x: flagged(s.process(MISSING * np.isnan(x)), x)),
    "moments": (lambda: Ticked(WindowMoments(Layout(4, True), ONES, RATE_HZ, 5)), plainly),
    "distances": (
        lambda: MahalanobisDistances(
            Layout(4, False), WEIGHTS[..., 0], Spread(WEIGHTS[:1, :, 1], ONES), ONES, WEIGHTS[..., 1]
        ),
        comparing,
    ),
    "intent": (lambda: IntentFilter(np.eye(2)[:, 1:].copy(), 0, 20), deciding),
    "novelty": (lambda: NoveltyCheck(20 * ONES[:2], ONES[:2], 20), judging),
    "lifted": (
        lambda: LiftedElectrode(Layout(4, False), np.outer([0, 4], ONES), np.eye(4) / 10, 5),
        lambda s, x: np.column_stack(s.process(np.exp(3 * x[:, :1]) * [1, 1, 1, 0] + 1)),
    ),
    "efforts": (lambda: EffortFinder(ONES, 4, 1.0, 5), finding_efforts),
    "entrapment": (lambda: Entrapment(True, 5), trapping),
    "weakening": (lambda: Weakening(Layout(2, False), 0.5, 4), lambda s, x: s.process(x[:, :2] ** 2, x[:, 2:] / 4)),
    "shifted projection": (lambda: ShiftedProjection(WEIGHTS[:2, :, 0], WEIGHTS[:2, :, 1] / 50, RATE_HZ), plainly),
    "weighing": (
        lambda: Weighing([Addend(0, 0, 1, 0.2), Addend(1, 0, -1, 0.2)], [], [3]),
        lambda s, x: np.column_stack(s.process(x)),
    ),
    "interlock": (lambda: Interlock(["term"], 20, keeps_grip=True), lambda s, x: s.process(findings(x))),
    "lock gesture": (lambda: Clocked(LockGesture(0, 1, 10)), gesturing),
    "join": (lambda: Clocked(Join([2, 2], [0, 0.02])), joining),
    "electrode fill": (lambda: ElectrodeFill(np.eye(8) + 1), lambda s, x: s.process(np.hstack([x, x > 0]))),
    "repetition": (lambda: Repetition(3, 0.5, 20), lambda s, x: s.process(x[:, 0], x[:, 0], x[:, 1] > -1, x[:, 2] < 2)),
    "excursion": (lambda: Excursion(-ONES[:2], ONES[:2], 5 * ONES[:2], 3, 20), returning),
    "ring": (lambda: RingBuffer(9, 4), lambda s, x: s.process(x)[: len(x)].copy()),
}


def test_every_stage_is_held_to_the_contract():
    modules = [import_module(each.name) for each in walk_packages(stages.__path__, "rtsyn.stages.")]
    classes = {each for module in modules for each in vars(module).values() if isinstance(each, type)}
    defined = {each for each in classes if hasattr(each, "process") and not getattr(each, "_is_protocol", False)}
    made = [make() for make, _ in STAGES.values()]
    held = {type(part) for stage in made for part in (stage, *vars(stage).values())}
    assert {each.__name__ for each in defined - held if not any(issubclass(one, each) for one in held)} == set()


def noise(seed):
    samples = np.random.default_rng(seed).standard_normal((LENGTH, 4))
    samples[:3, 2] = samples[200, 1] = samples[400:420] = np.nan
    return samples


@pytest.mark.parametrize("name", STAGES)
@given(cuts=st.lists(st.integers(0, LENGTH), max_size=30))
def test_chunks_do_not_matter_and_empty_ones_do_no_harm(name, cuts):
    make, call = STAGES[name]
    samples, stage = noise(1), make()
    pieces = [call(stage, samples[start:stop]) for start, stop in pairwise(sorted([0, 0, *cuts, LENGTH]))]
    np.testing.assert_array_equal(np.concatenate(pieces), call(make(), samples))


@pytest.mark.parametrize("name", STAGES)
def test_one_sample_at_a_time_after_a_reset_gives_the_same(name):
    make, call = STAGES[name]
    samples, stage = noise(1), make()
    call(stage, noise(2))
    stage.reset()
    whole = call(make(), samples)
    np.testing.assert_array_equal(np.concatenate([call(stage, row[None]) for row in samples]), whole)
    assert np.isfinite(whole[-20:]).any()


@pytest.mark.parametrize("name", STAGES)
def test_later_input_changes_no_output(name):
    make, call = STAGES[name]
    early = call(make(), noise(1)[:300])
    np.testing.assert_array_equal(call(make(), np.vstack([noise(1)[:300], 50 * noise(2)]))[: len(early)], early)
