import numpy as np
import pytest
import pyxdf

from rtsyn.core.errors import RtsynError
from rtsyn.methods.matching import match_synergies
from rtsyn.methods.nmf import SynergyNMF
from rtsyn.methods.rank import MOST_RANKS, RULES, RankSweep, curvature_rank, knee_rank, largest_rank, sweep_ranks
from rtsyn.sim.subject import VirtualSubject
from tests.sim.envelopes import envelopes, session


def sweep_of(curve):
    return RankSweep(*np.tile(curve, (5, 1)))


def test_every_rule_finds_the_planted_rank_and_reports_progress():
    samples, times = envelopes(session(VirtualSubject(), 3).streams[0])
    steps = []
    sweep = sweep_ranks(samples, times // 5, progress=lambda title, done, total: steps.append(done / total))
    assert sweep.ranks == [1, 2, 3, 4, 5, 6]
    assert [sweep.choose(rule) for rule in RULES] == [4] * 4
    assert sweep.shuffled_r2[3] < 0.7 < 0.98 < sweep.r2[3]
    assert steps == sorted(steps) and steps[-1] == 1


def test_whole_trials_are_held_out():
    trials = np.arange(200) // 50
    samples = np.eye(4)[trials] * np.random.default_rng(0).uniform(1, 2, (200, 1))
    sweep = sweep_ranks(samples, trials, max_count=2)
    assert sweep.r2[-1] > 0.3
    assert sweep.held_out_vaf.max() < 0.01 and sweep.held_out_r2.max() < 0


def test_a_curve_depends_on_the_seed_alone():
    samples, trials = np.random.default_rng(0).uniform(size=(1500, 2)), np.arange(1500) // 400
    whole, part = sweep_ranks(samples, trials, seed=3), sweep_ranks(samples, trials, rules=["vaf"], seed=3)
    np.testing.assert_array_equal(whole.held_out_vaf, part.held_out_vaf)
    np.testing.assert_array_equal(whole.r2, part.r2)
    assert all(whole.choose(rule) in (1, 2) for rule in RULES)
    with pytest.raises(RtsynError, match="without the rule r2"):
        part.choose("r2")


def test_the_rules_follow_their_definitions():
    sweep = sweep_of([0.5, 0.81, 0.951, 0.985, 0.99, 0.995])
    assert (sweep.choose("r2"), sweep.choose("r2", 0.9), sweep.choose("vaf"), sweep.choose("vaf", 0.99)) == (2, 3, 4, 6)
    assert knee_rank(np.array([0.3, 0.6, 0.9, 0.92, 0.94, 0.96]), 5e-5) == 3
    assert curvature_rank(np.array([0.3, 0.6, 0.9, 0.92, 0.94, 0.96])) == 3
    assert curvature_rank(np.array([0.9, 0.92, 0.95, 0.96])) == 1


def test_a_rule_that_is_not_met_gives_the_largest_rank_and_says_so():
    sweep = sweep_of([0.1, 0.2, 0.3, 0.4])
    for rule in ("r2", "vaf", "curvature"):
        assert (sweep.choose(rule), sweep.is_met(rule)) == (4, False)
    assert sweep.is_met("knee")
    assert [sweep_of([0.5]).choose(rule) for rule in RULES] == [1] * 4


def test_the_range_of_ranks():
    assert [largest_rank(channels) for channels in (1, 2, 13, 256)] == [1, 2, 10, MOST_RANKS]
    assert largest_rank(11, 13) == 13


def test_bad_input_is_named():
    samples = np.ones((20, 3))
    with pytest.raises(RtsynError, match="two trials"):
        sweep_ranks(samples, np.zeros(20))
    with pytest.raises(RtsynError, match="no rank rule elbow"):
        sweep_ranks(samples, np.arange(20), rules=["elbow"])
    with pytest.raises(RtsynError, match="one for each row"):
        sweep_ranks(samples, np.arange(5))


@pytest.mark.parametrize("person", [1, 2, 3, 4, 5, 8, 12, 14])
def test_rank_and_weights_agree_with_the_r_package(data, person):
    stem = data / "gait" / "reference" / f"ID{person:04}"
    samples = pyxdf.load_xdf(f"{stem}-envelopes.xdf")[0][0]["time_series"]
    reference = np.loadtxt(f"{stem}-weights.csv", delimiter=",", skiprows=1)
    rank = sweep_ranks(samples, np.zeros(len(samples)), rules=["knee"], seed=person).choose("knee", 1e-4)
    assert rank == len(reference)
    weights = SynergyNMF(rank, random_state=person).fit(samples).components_
    assert min(match.similarity for match in match_synergies(weights, reference)) > 0.98
