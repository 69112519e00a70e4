import numpy as np
import pytest
from scipy import stats

from rtsyn.methods import statistics


def test_the_group_effect_is_the_interaction_of_a_mixed_anova():
    random, groups = np.random.default_rng(2), np.repeat(["a", "b"], 10)
    before = random.normal(20, 5, 20)
    after = before + random.normal(0, 1, 20) + 2 * (groups == "a")
    values = np.column_stack([before, after]).reshape(2, 10, 2)
    within = values - values.mean(axis=2, keepdims=True)
    cells = within.mean(axis=1, keepdims=True)
    ratio = 10 * np.sum((cells - cells.mean(axis=0)) ** 2) / (np.sum((within - cells) ** 2) / 18)
    found = statistics.group_effect(before, after, groups)
    assert found.test == "anova"
    assert (found.statistic, found.p) == pytest.approx((ratio, stats.f.sf(ratio, 1, 18)))
    assert statistics.group_effect(np.exp(before), np.exp(after), groups).test == "mann-whitney"


def test_too_few_or_unchanged_values_give_no_finding():
    values = np.array([1.0, 2.0, 4.0, np.nan])
    assert statistics.paired_change(values, values).p == 1
    assert statistics.paired_change(values, values + 1).p == 0.25
    assert statistics.paired_change(values[1:], values[1:] + 1).test is None
    assert statistics.rank_correlation(values, values).p == pytest.approx(2 / 6)
    assert statistics.rank_correlation(values, np.ones(4)).test is None
    assert statistics.group_effect(np.ones(6), np.ones(6), np.repeat(["a", "b", "c"], 2)).p == 1


def test_the_permutation_tests_agree_with_fishers_exact_test():
    good, poor = np.array([[14, 6], [7, 13]]), np.array([[9, 11], [10, 10]])
    assert statistics.above_chance_p([good]) == pytest.approx(stats.fisher_exact(good, "greater").pvalue, abs=0.006)
    expected = stats.fisher_exact([[27, 13], [19, 21]]).pvalue
    assert statistics.accuracy_difference_p([good], [poor]) == pytest.approx(expected, abs=0.012)
    assert statistics.above_chance_p([np.array([[20, 0], [20, 0]])]) == 1


def test_an_untested_value_does_not_count_in_the_false_discovery_rate():
    assert statistics.false_discovery_rates([0.01, np.nan, 0.04]) == pytest.approx([0.02, np.nan, 0.04], nan_ok=True)
