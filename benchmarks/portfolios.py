"""Large portfolios in lifelib's layout, in which no two policies are the same."""

import numpy as np
import pandas as pd


def distinct_points(sample: pd.DataFrame, rows: int, seed: int = 0) -> pd.DataFrame:
    """Rows drawn from `sample` in random order, each with amounts of its own."""
    random = np.random.default_rng(seed)
    points = sample.iloc[random.integers(len(sample), size=rows)].reset_index(drop=True)
    points["policy_id"] = np.arange(rows) + 1
    points["policy_count"] = random.integers(1, 101, rows)
    for name in {"sum_assured", "premium_pp"}.intersection(points):
        points[name] = points[name] * np.random.default_rng(seed + 1).uniform(0.5, 1.5, rows)
    return points
