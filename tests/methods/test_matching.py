import numpy as np
import pytest

from rtsyn.core.errors import RtsynError
from rtsyn.methods.matching import chance_similarity, match_synergies


def at(*degrees):
    return np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])


def test_the_best_pair_goes_first_even_at_the_cost_of_the_next():
    matches = match_synergies(3 * at(0, 30), at(20, 60, 90))
    assert [(match.first, match.second) for match in matches] == [(1, 0), (0, 1)]
    assert [match.similarity for match in matches] == pytest.approx(np.cos(np.radians([10, 60])))


def test_chance_is_that_of_shuffled_muscles():
    one_muscle = np.eye(4)[:1]
    chance = chance_similarity(one_muscle, one_muscle, shuffles=1000)
    assert chance == pytest.approx((1 / 4, np.sqrt(3 / 16)), abs=0.04)


def test_different_montages_are_refused():
    with pytest.raises(RtsynError, match="3 and of 4 muscles"):
        match_synergies(np.eye(3), np.eye(4))
