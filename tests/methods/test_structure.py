from itertools import product

import numpy as np
import pytest
from scipy.optimize import nnls

from rtsyn.core.errors import RtsynError
from rtsyn.methods.matching import match_synergies, unit_rows
from rtsyn.methods.nmf import SynergyNMF
from rtsyn.methods.rank import sweep_ranks
from rtsyn.methods.structure import _share_out, cluster_synergies, compare_limbs, shuffled_indices
from rtsyn.sim.emg import plant_weights
from rtsyn.sim.paretic import Impairment
from rtsyn.sim.subject import VirtualSubject
from tests.sim.envelopes import envelopes, session


def test_a_limb_against_itself_is_preserved_and_far_from_chance():
    healthy = plant_weights(0, 5, 12)
    assert compare_limbs(healthy, 3 * healthy[::-1]).indices == pytest.approx((1, 0, 0))
    chance = shuffled_indices(healthy, healthy, shuffles=20)
    assert chance.preservation < 0.8 and chance.merging > 0


def test_mergers_and_fractions_are_named_among_twelve_synergies():
    healthy = np.kron(np.eye(12), [1.0, 1.0])
    paretic = np.vstack([np.eye(24)[:2], healthy[1] + healthy[2], healthy[3:]])
    structure = compare_limbs(healthy, paretic)
    assert [(found.whole, found.parts) for found in structure.merged] == [(2, (1, 2))]
    assert [(found.whole, found.parts) for found in structure.fractionated] == [(0, (0, 1))]
    assert structure.indices[1:] == pytest.approx((1 / 12, 2 / 12))


def test_a_paretic_synergy_is_never_both_a_merger_and_a_fraction():
    rng, counted = np.random.default_rng(0), 0
    for _ in range(50):
        structure = compare_limbs(rng.exponential(size=(4, 8)), rng.exponential(size=(5, 8)))
        used = [found.whole for found in structure.merged] + [
            p for found in structure.fractionated for p in found.parts
        ]
        assert len(used) == len(set(used))
        counted += bool(structure.merged and structure.fractionated)
    assert counted > 5


@pytest.mark.parametrize("seed", range(3))
def test_fractions_are_shared_out_as_well_as_by_trying_every_way(seed):
    wholes, parts = np.vsplit(unit_rows(np.random.default_rng(seed).exponential(size=(7, 6))), [3])
    least = min(
        sum(nnls(parts.T * (np.array(owners) == index), whole)[1] ** 2 for index, whole in enumerate(wholes))
        for owners in product(range(3), repeat=4)
    )
    coefficients = _share_out(parts @ parts.T, wholes @ parts.T)
    assert np.sum((wholes - coefficients @ parts) ** 2) == pytest.approx(least)


@pytest.mark.parametrize(
    ("impairment", "merging", "fractionation"),
    [
        (Impairment(timing_error_s=0.5, weakness=0.5), 0, 0),
        (Impairment(merged=((0, 1),)), 1 / 3, 0),
        (Impairment(split=(2,)), 0, 2 / 5),
    ],
    ids=["neither", "merged", "split"],
)
def test_what_is_planted_is_found_in_raw_emg(impairment, merging, fractionation):
    subject = VirtualSubject(paretic=impairment)
    samples, times = envelopes(session(subject).streams[0])
    healthy, paretic = (
        SynergyNMF(sweep_ranks(limb, times // 5, rules=["vaf"]).choose("vaf")).fit(limb).components_
        for limb in np.hsplit(samples, 2)
    )
    assert min(match.similarity for match in match_synergies(paretic, subject.paretic.weights)) > 0.97
    assert compare_limbs(healthy, paretic).indices[1:] == pytest.approx((merging, fractionation))


def test_too_many_synergies_are_refused_with_the_remedy():
    with pytest.raises(RtsynError, match="max_count"):
        compare_limbs(np.eye(20), np.eye(20))


def test_clusters_are_the_planted_ones():
    planted = plant_weights(0, 4, 8)
    clusters = cluster_synergies(np.tile(planted, (6, 1)) + np.random.default_rng(0).uniform(0, 0.1, (24, 8)))
    assert clusters.labels.tolist() == [0, 1, 2, 3] * 6
    assert clusters.silhouette > 0.8
    assert np.sum(clusters.centres * planted, axis=1).min() > 0.98


@pytest.mark.parametrize("count", [1, 3])
def test_too_few_synergies_make_one_cluster(count):
    clusters = cluster_synergies(np.eye(4)[:count])
    assert (clusters.labels.tolist(), clusters.silhouette) == ([0] * count, None)
