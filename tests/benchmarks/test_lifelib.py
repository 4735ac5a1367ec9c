"""The two lifelib models as user products, against lifelib itself."""

import modelx
import numpy as np
import pandas as pd
import pytest

import lifelib_inputs
import thiele


@pytest.mark.parametrize(
    ("model", "total"), [("basic_term", 215_146_132.07), ("cash_value", 51_184_096_016.25)]
)
def test_total_of_lifelibs_own_points(lifelib_folder, model, total):
    result = thiele.run(lifelib_folder / f"{model}.parquet", lifelib_folder / f"{model}.toml")
    assert result.policies["npv"].sum() == pytest.approx(total, abs=0.005, rel=0)


def unseen_points(sample, rows, seed):
    """New, in force, on the day of maturity, and sold later."""
    random = np.random.default_rng(seed)
    points = sample.sample(rows, random_state=seed).assign(policy_id=np.arange(rows) + 1)
    points["sum_assured"] = random.uniform(1e4, 1e6, rows).round(2)
    end = 12 * points["policy_term"].clip(upper=40).to_numpy()
    kinds = [np.zeros(rows, int), random.integers(1, end), end, random.integers(-40, 0, rows)]
    points["duration_mth"] = np.choose(np.arange(rows) % 4, kinds)
    if "av_pp_init" in points:
        points["av_pp_init"] = random.uniform(0, 1.2e6, rows) * (random.random(rows) < 0.7)
    return points


@pytest.mark.parametrize(
    ("model", "library", "sample"),
    [
        ("basic_term", lifelib_inputs.BASIC_TERM, lifelib_inputs.basic_term_points),
        ("cash_value", lifelib_inputs.CASH_VALUE, lifelib_inputs.cash_value_points),
    ],
)
def test_each_policy_agrees_with_lifelib_run_live(lifelib_folder, model, library, sample):
    points = unseen_points(sample(), 400, seed=7).set_index("policy_id")
    peer = modelx.read_model(library)
    try:
        peer.Projection.model_point_table = points
        expected = np.asarray(peer.Projection.pv_net_cf())
        premiums = np.asarray(peer.Projection.pv_premiums())
        flows = pd.Series([peer.Projection.net_cf(t).sum() for t in range(120)])
    finally:
        peer.close()
    result = thiele.run(points, lifelib_folder / f"{model}.toml")
    # lifelib leaves 1e-8 or so where a maturing fund should cancel to nothing.
    np.testing.assert_allclose(result.policies["npv"], expected, rtol=1e-9, atol=1e-6)
    np.testing.assert_allclose(result.policies["pv_premiums"], premiums, rtol=1e-9)
    np.testing.assert_allclose(result.cashflows["signature"][1:121], flows, rtol=1e-9)
