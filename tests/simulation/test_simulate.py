import math
from statistics import NormalDist

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import simple_term
import thiele
from simple_savings import BASIS, policies
from support import refusal
from thiele.modelpoints import source
from thiele.simulation import projection, simulator
from thiele.simulation.lognormal import Lognormal
from thiele.simulation.statistics import tail_mean

LEAVING = {"experience.mortality": 0.02, "experience.lapse": 0.1, "experience.stickiness": 0.5}
MIXED = policies(7, term=[3, 10, 5, 1, 8, 10, 2], count=[1, 2, 0, 0.5, 3, 1, 1])


def put(spot, strike, rate, charge, volatility, years):
    """Black and Scholes, with yearly effective rates and a charge in place of a dividend."""
    forward, spread = spot * ((1 + rate) * (1 - charge)) ** years, volatility * math.sqrt(years)
    d, normal = math.log(forward / strike) / spread + spread / 2, NormalDist().cdf
    return (strike * normal(spread - d) - forward * normal(-d)) / (1 + rate) ** years


@pytest.mark.parametrize("step", ["annual", "monthly"])
def test_a_risk_neutral_guarantee_agrees_with_black_scholes(step):
    result = thiele.simulate(policies(), BASIS | {"step": step}, 40_000, 1, volatility=0.2)
    cost, error = result.summary["guarantee_cost"], result.summary["guarantee_cost_error"]
    expected = put(1000, 1000, 0.04, 0.01, 0.2, 10)
    assert error < 0.01 * expected
    assert abs(cost - expected) < 2 * error
    charges = 1000 * (1 - 0.99**10)
    assert (
        abs(result.summary["mean_npv"] - (charges - expected))
        < 2 * result.summary["standard_error"]
    )


def test_zero_volatility_gives_the_deterministic_run():
    overrides = LEAVING | {"experience.fund_return": -0.01, "discount_rate": 0.1}
    plain = thiele.run(MIXED, BASIS, overrides=overrides)
    result = thiele.simulate(MIXED, BASIS, 5, volatility=0, overrides=overrides)
    np.testing.assert_allclose(result.scenarios["npv"], plain.summary["npv"], rtol=1e-12)
    np.testing.assert_allclose(result.policies["npv"], plain.policies["npv"], rtol=1e-12)
    for band in ("deterministic", "mean", "q01", "q99"):
        np.testing.assert_allclose(result.bands[band], plain.cashflows["signature"], rtol=1e-12)


def test_zero_volatility_follows_curves_and_lists_for_policies_sold_later():
    points = MIXED | {"duration_months": [0, -24, 12, 0, -12, 36, 0]}
    overrides = {
        "experience.fund_return": [0.1, -0.2, 0.03],
        "experience.interest": {"forward": [0.01, 0.02, 0.05]},
        "valuation.fund_return": -0.05,
    }
    vary = "fund_return,interest"
    result = thiele.simulate(points, BASIS, 2, vary=vary, volatility=0, overrides=overrides)
    np.testing.assert_allclose(result.scenarios["npv"], result.summary["npv"], rtol=1e-12)


def test_results_depend_on_the_seed_alone(monkeypatch):
    def npvs(count=300, seed=5, **more):
        return thiele.simulate(MIXED, BASIS, count, seed, overrides=LEAVING, **more).scenarios[
            "npv"
        ]

    whole, lives = npvs(threads=1), npvs(decrements=True)
    assert not np.isclose(whole, npvs(seed=6)).any()
    assert whole[:130].equals(npvs(130))
    monkeypatch.setattr(projection, "_PAIRS_AT_ONCE", 100)
    assert npvs(threads=1).equals(npvs(threads=2))
    monkeypatch.setattr(source, "CHUNK_ROWS", 3)
    np.testing.assert_allclose(npvs(), whole, rtol=1e-12, atol=1e-9)
    monkeypatch.setattr(projection, "_PAIRS_AT_ONCE", 2)
    np.testing.assert_allclose(npvs(20, decrements=True), lives[:20], rtol=1e-12, atol=1e-9)


def test_all_policies_share_a_path():
    one, three = (thiele.simulate(policies(rows), BASIS, 50).scenarios["npv"] for rows in (1, 3))
    np.testing.assert_allclose(three, 3 * one, rtol=1e-12)


@pytest.fixture(scope="module")
def by_hand(tmp_path_factory):
    """Scenarios from a file, with dynamic lapses and a reserve, and each one worked in numpy."""
    returns = np.random.default_rng(0).normal(0.03, 0.15, (200, 10))
    path = tmp_path_factory.mktemp("scenarios") / "long.parquet"
    scenario, year = np.indices(returns.shape).reshape(2, -1) + 1
    columns = {"scenario": scenario, "year": year, "fund_return": returns.ravel()}
    pl.DataFrame(columns).write_parquet(path)
    overrides = LEAVING | {"discount_rate": 0.1, "valuation.fund_return": 0}
    funds = 1000 * np.cumprod((1 + returns) * 0.99, axis=1)
    staying = np.cumprod(0.98 * (1 - np.where(funds < 1000, 0.05, 0.1)), axis=1)
    cash = np.hstack([np.ones((200, 1)), staying[:, :-1]]) * funds / 99
    cash[:, -1] -= staying[:, -1] * np.maximum(1000 - funds[:, -1], 0)
    reserves = 1000 * (1 - 0.99**10) * (0.98 * 0.95) ** np.arange(10, -1, -1)
    held = np.hstack([np.ones((200, 1)), staying]) * np.append(reserves[:-1], 0)
    signatures = np.hstack([-held[:, :1], cash + 1.04 * held[:, :-1] - held[:, 1:]])
    result = thiele.simulate(policies(), BASIS, path, overrides=overrides)
    return result, signatures, -cash @ 1.04 ** -np.arange(1, 11)


def test_statistics_agree_with_an_independent_calculation(by_hand):
    result, signatures, _ = by_hand
    npv = signatures @ 1.1 ** -np.arange(11)
    np.testing.assert_allclose(result.scenarios["npv"], npv, rtol=1e-10)
    expected = {
        "mean_npv": npv.mean(),
        "standard_error": npv.std(ddof=1) / math.sqrt(200),
        "probability_of_loss": (npv < 0).mean(),
        "npv_quantile": np.quantile(npv, 0.05),
        "npv_cte": np.sort(npv)[:10].mean(),
    }
    assert {name: result.summary[name] for name in expected} == pytest.approx(expected)
    np.testing.assert_allclose(result.bands["q25"], np.quantile(signatures, 0.25, axis=0))
    np.testing.assert_allclose(result.bands["mean"], signatures.mean(axis=0))


def test_reserves_are_the_tail_of_the_cash_flows_at_earned_interest(by_hand):
    result, _, losses = by_hand
    np.testing.assert_allclose(result.scenarios["reserve_needed"], losses, rtol=1e-9)
    row = result.tails.filter(level=0.9).row(0, named=True)
    assert row["quantile_reserve"] == pytest.approx(np.quantile(losses, 0.9))
    assert row["cte_reserve"] == pytest.approx(np.sort(losses)[-20:].mean())


def test_a_tail_that_ends_within_a_scenario():
    assert tail_mean(np.array([1.0, 10, 4, 2]), 0.625) == pytest.approx((10 + 0.5 * 4) / 1.5)
    assert tail_mean(np.array([1.0, 10]), 0.99) == pytest.approx(10)


def test_bands_come_from_evenly_spaced_scenarios_once_there_are_many(monkeypatch):
    monkeypatch.setattr(projection, "_SIGNATURES_KEPT", 10)
    monkeypatch.setattr(projection, "_PAIRS_AT_ONCE", 7)
    result = thiele.simulate(policies(term=1, guarantee=0.0), BASIS, 100)
    profits = result.scenarios["npv"].to_numpy() * 1.04
    assert result.bands["q75"][1] == pytest.approx(np.quantile(profits[::10], 0.75))
    assert result.bands["mean"][1] == pytest.approx(profits.mean())


def test_simulated_lives_shrink_with_the_portfolio_and_the_market_does_not():
    def spread(count, volatility):
        points = policies(count=float(count))
        more = {"volatility": volatility, "decrements": True, "overrides": LEAVING}
        result = thiele.simulate(points, BASIS, 2000, **more)
        return result.scenarios["npv"].std() / count, result.summary

    (few, _), (many, summary) = spread(4, 0), spread(400, 0)
    assert few / many == pytest.approx(10, rel=0.1)
    assert abs(summary["mean_npv"] - summary["npv"]) < 3 * summary["standard_error"]
    market = thiele.simulate(policies(), BASIS, 2000, overrides=LEAVING).scenarios["npv"].std()
    assert spread(400, 0.15)[0] == pytest.approx(market, rel=0.02)


@pytest.mark.parametrize(
    ("target", "statistic"),
    [
        ("mean=10", np.mean),
        ("q25=10", lambda npv: np.quantile(npv, 0.25)),
        ("cte10=10", lambda npv: np.sort(npv)[:450].mean()),
    ],
)
def test_a_charge_is_solved_for_a_statistic(target, statistic):
    points = policies(guarantee=800.0)
    charge = thiele.simulate(points, BASIS, 500, solve="terms.charge", target=target).summary[
        "value"
    ]
    again = thiele.simulate(points, BASIS, 500, overrides={"terms.charge": charge})
    assert statistic(again.scenarios["npv"].to_numpy()) == pytest.approx(10, abs=1e-7)


def test_a_premium_is_solved_for_a_quantile():
    result = thiele.simulate(policies(), BASIS, 500, solve="premium", target="q05=0")
    premium = result.summary["value"]
    assert premium == pytest.approx(1000 * result.summary["factor"])
    again = thiele.simulate(policies(premium=premium), BASIS, 500)
    assert again.summary["npv_quantile"] == pytest.approx(0, abs=1e-7)
    assert result.summary["npv"] == pytest.approx(again.summary["npv"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"scenarios": 0}, "Give a whole number from 1"),
        ({"scenarios": 10.5}, "Give a whole number from 1"),
        ({"scenarios": "none.csv"}, "no such file"),
        ({"seed": -1}, "seed is -1"),
        ({"volatility": 15}, "15% is 0.15"),
        ({"level": 95}, "such as 0.95"),
        ({"level": "95%"}, "such as 0.95"),
        ({"volatility": "15%"}, "15% is 0.15"),
        ({"vary": "fund_retrun"}, "Did you mean 'experience.fund_return'?"),
        ({"vary": "valuation.interest"}, "no result depends on valuation.interest"),
        ({"overrides": {"simulation.interest.volatilty": 0.1}}, "Did you mean 'volatility'?"),
        ({"overrides": {"simulation.volatility": 0.1}}, "a table for each assumption"),
        ({"decrements": "deaths"}, "Did you mean 'death_rate'?"),
        ({"solve": "premium"}, "go together"),
        ({"solve": "premium", "target": "margin=0.05"}, "no stochastic target 'margin'"),
        ({"solve": "premium", "target": "q0.5=0"}, "q0.5%"),
        ({"solve": "terms.charge", "target": "q05=1e6"}, "falls short"),
    ],
)
def test_what_makes_no_sense_is_refused(arguments, words):
    assert words in refusal(thiele.simulate, policies(), BASIS, **{"scenarios": 10} | arguments)


def test_each_group_is_a_simulation_of_its_own_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "CHUNK_ROWS", 3)
    monkeypatch.setattr(projection, "_PAIRS_AT_ONCE", 100)
    points = pl.DataFrame(MIXED, strict=False).with_columns(region=pl.Series([*"nsnssn", None]))
    whole = thiele.simulate(points, BASIS, 90, out=tmp_path, by="region", level=0.9)
    ungrouped = thiele.simulate(points, BASIS, 90)
    assert_frame_equal(whole.scenarios, ungrouped.scenarios)
    assert_frame_equal(whole.bands, ungrouped.bands)
    statistics = pl.read_parquet(tmp_path / "group_statistics.parquet")
    assert statistics["region"].to_list() == whole.groups["region"].to_list() == ["n", "s", None]
    for row in statistics.iter_rows(named=True):
        own = pl.col("region").eq_missing(row.pop("region"))
        alone = thiele.simulate(points.filter(own), BASIS, 90, level=0.9)
        assert row == pytest.approx({name: alone.summary[name] for name in row})
        assert_frame_equal(whole.group_scenarios.filter(own).drop("region"), alone.scenarios)


def test_too_many_groups_and_scenarios_are_refused():
    assert "fewer of either" in refusal(thiele.simulate, MIXED, BASIS, 10**6, by="term_years")


def test_the_bands_are_the_same_from_paths_as_from_groups(monkeypatch):
    monkeypatch.setattr(projection, "_SIGNATURES_KEPT", 40)
    monkeypatch.setattr(projection, "_PAIRS_AT_ONCE", 500)
    points = simple_term.portfolio(12)  # new, in force and sold later, with counts from 0 to 3

    def simulate():
        return thiele.simulate(points, simple_term.BASIS, 270, vary="mortality")

    from_paths = simulate()
    monkeypatch.setattr(simulator, "FEW_POLICIES", 0)
    from_groups = simulate()
    np.testing.assert_allclose(from_paths.bands, from_groups.bands, rtol=1e-11, atol=1e-9)
    np.testing.assert_allclose(from_paths.scenarios, from_groups.scenarios, rtol=1e-11)


def test_the_scenarios_in_hand_stay_within_the_limit_on_cells(monkeypatch):
    sizes, paths = [], Lognormal.paths

    def watched(self, numbers, steps):
        sizes.append(len(numbers) * steps)
        return paths(self, numbers, steps)

    monkeypatch.setattr(Lognormal, "paths", watched)
    monkeypatch.setattr(projection, "_TABLE_CELLS_AT_ONCE", 3_000)
    thiele.simulate(policies(), BASIS, 1_000)
    assert 1_500 < max(sizes) <= 3_000
