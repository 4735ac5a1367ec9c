import json

import numpy as np
import polars as pl

from support import command, textbook_sample


def test_the_command_agrees_with_the_textbook_policy_worked_in_numpy(tmp_path):
    growth = np.random.default_rng(2).lognormal(0.06, 0.2, (50, 10))
    factors = np.hstack([np.ones((50, 1)), growth.cumprod(axis=1)])
    np.savetxt(tmp_path / "US.csv", factors, delimiter=",")
    points, basis = textbook_sample("unit-linked-fund-charge-lapses")
    done = command(
        "simulate", points, "--basis", basis, "--out", "out", "--scenarios", "US.csv", cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr

    fund, in_force, npv = 0.0, 1.0, -676.0
    for year in range(10):
        allocated = 5200 * (0.99 if year else 0.95)
        grown = (fund + allocated) * growth[:, year]
        fund = 0.992 * grown
        profit = (5200 - allocated - 36.4) * 1.05 + 0.008 * grown - 0.006 * 0.1 * fund
        if year == 9:
            profit -= 0.994 * np.maximum(52_000 - fund, 0)
        npv += in_force * profit / 1.1 ** (year + 1)
        in_force *= 0.994 * (1 - [0.1, 0.05, 0][min(year, 2)])
    assert (npv < 0).any()
    np.testing.assert_allclose(pl.read_parquet(tmp_path / "out/scenarios.parquet")["npv"], npv)
    assert f"{npv.mean():,.2f}" in done.stdout
    assert "812.88" in done.stdout
    assert "US.csv" in json.loads((tmp_path / "out/manifest.json").read_text())["sha256"]["basis"]
