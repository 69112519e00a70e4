import numpy as np
import pandas as pd

from rtsyn.stages.floor import RunningFloor


def test_the_floor_is_the_rolling_minimum_that_pandas_finds():
    random = np.random.default_rng(0)
    # Whole numbers tie often, and a steady rise loses its least value at every sample.
    levels = np.column_stack([random.normal(2, 1, 400), random.integers(0, 4, 400), np.arange(400.0)])
    levels[100:105, 0] = levels[200:260, 1] = np.nan
    start = np.array([1.0, 0.5, 7.0])
    past = pd.DataFrame(np.vstack([np.tile(start, (19, 1)), levels]))
    expected = past.rolling(20, min_periods=1).min().fillna(0.0).clip(lower=0.0)[19:]
    np.testing.assert_array_equal(RunningFloor(start, 20).process(levels), expected)
