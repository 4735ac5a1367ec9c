import numpy as np
import polars as pl
import pytest

import thiele
from simple_term import BASIS, SimpleTerm, closed_form_npv, portfolio
from support import refusal
from thiele.modelpoints.source import CHUNK_ROWS

POINTS = portfolio(300)
NEW = POINTS.with_columns(duration_months=pl.lit(0, pl.Int64))


def annuity(points, rate=0.1):
    """The value of 1 at the end of each year that the policy starts."""
    return (1 - (0.99 / (1 + rate)) ** points["term_years"].to_numpy()) / (rate + 0.01)


def premium_for(points, margin=0.0, npv=0.0, rate=0.1):
    level = annuity(points, rate)
    outgo = 0.01 * points["sum_assured"].to_numpy() * level + 500 + npv
    return outgo / (level * (1 - margin * (1 + rate)))


@pytest.mark.parametrize(
    ("target", "terms"),
    [
        ("margin=0.05", {"margin": 0.05}),
        ("margin=-5%", {"margin": -0.05}),
        ({"npv": 250}, {"npv": 250}),
        ("irr=0.15", {"rate": 0.15}),
    ],
)
def test_premiums_agree_with_algebra_whatever_the_count(target, terms):
    result = thiele.price(NEW, BASIS, "premium", target)
    np.testing.assert_allclose(result.policies["premium"], premium_for(NEW, **terms), rtol=1e-10)
    assert (result.summary["solved"], result.summary["unsolved"]) == (len(NEW), 0)


def test_results_are_those_of_a_run_at_the_solved_values_in_input_order(tmp_path):
    points = portfolio(CHUNK_ROWS + 50)
    result = thiele.price(points, BASIS, "sum_assured", "npv=-1000", tmp_path, by="region")
    solved = pl.read_parquet(tmp_path / "policies.parquet")
    assert solved["policy_id"].equals(points["policy_id"])
    priced = points.with_columns(solved["sum_assured"])
    np.testing.assert_allclose(closed_form_npv(priced), -1000 * points["count"], atol=1e-6)
    again = thiele.run(priced, BASIS, by="region")
    np.testing.assert_allclose(result.cashflows["claims"], again.cashflows["claims"], rtol=1e-12)


@pytest.mark.parametrize("given", [None, pl.lit(None, pl.Float64), pl.lit(0), pl.lit(1e9)])
def test_the_column_may_be_absent_blank_or_far_off(given):
    points = NEW.drop("premium") if given is None else NEW.with_columns(premium=given)
    result = thiele.price(points, BASIS, "premium", "margin=0.05")
    np.testing.assert_allclose(result.policies["premium"], premium_for(NEW, 0.05), rtol=1e-10)


def test_a_policy_with_no_solution_is_null_counted_and_out_of_the_totals():
    points = pl.DataFrame(
        {
            "policy_id": ["fine", "cheap", "ended"],
            "term_years": 10,
            "duration_months": [0, 0, 120],
            "premium": [500, 10, 500],
            "count": 1,
        }
    )
    result = thiele.price(points, BASIS, "sum_assured", "npv=100")
    reasons = ["below the target at every value", "the value has no effect"]
    assert result.policies["price_status"].to_list() == ["solved", *reasons]
    assert result.policies["sum_assured"].is_null().to_list() == [False, True, True]
    assert result.policies["npv"].to_list() == [pytest.approx(100), None, None]
    assert result.summary["reasons"] == dict.fromkeys(reasons, 1)
    assert result.summary["npv"] == pytest.approx(100)
    assert result.cashflows["in_force"][0] == 1
    no_margin = thiele.price(points, BASIS, "sum_assured", "margin=0").policies["price_status"]
    assert no_margin[2] == "no premiums, so no margin"


def test_a_signature_of_nothing_has_no_irr_to_solve_for():
    in_force = NEW.with_columns(duration_months=pl.lit(12, pl.Int64))
    result = thiele.price(in_force, BASIS, "premium", "irr=0.15")
    assert result.policies["premium"].null_count() == len(in_force)
    assert result.summary["npv"] == 0


def test_a_bad_row_is_an_error_and_not_a_policy_without_a_solution():
    points = NEW.with_columns(duration_months=pl.when(pl.int_range(300) == 7).then(5).otherwise(0))
    assert "row 8" in refusal(thiele.price, points, BASIS, "premium", "npv=0")
    result = thiele.price(points, BASIS, "premium", "npv=0", skip_invalid=True)
    assert (result.summary["solved"], result.summary["rejected"]) == (299, 1)


def test_a_rate_table_needs_no_model_points(tmp_path):
    grid = {"Term Years": "5:15:5,30", "sum_assured": [10_000, 50_000], "count": 1}
    grid["duration_months"] = 0
    rates = thiele.price(None, BASIS, "premium", "margin=0.05", tmp_path, grid=grid).rates
    assert rates["term_years"].to_list() == [5, 5, 10, 10, 15, 15, 30, 30]
    expected = 1000 * premium_for(rates, 0.05) / rates["sum_assured"].to_numpy()
    np.testing.assert_allclose(rates["rate_per_1000"], expected, rtol=1e-10)
    assert pl.read_parquet(tmp_path / "rates.parquet")["premium"].equals(rates["premium"])


def test_a_grid_may_hold_amounts_as_a_file_would():
    grid = {"term_years": 1, "sum_assured": ["20,000"], "count": 1, "duration_months": 0}
    rates = thiele.price(None, BASIS, "premium", "npv=0", grid=grid).rates
    assert rates["rate_per_1000"].to_list() == pytest.approx([(200 + 500 * 1.1) / 20])


def test_a_basis_value_for_the_portfolio_and_for_its_worst_case():
    counts, level = NEW["count"].to_numpy(), annuity(NEW)
    bonus = closed_form_npv(NEW).sum() / (counts @ level)
    result = thiele.price(NEW, BASIS, "terms.bonus", "npv=0")
    assert result.summary["value"] == pytest.approx(bonus, rel=1e-10)
    assert result.policies["terms.bonus"].unique().to_list() == [result.summary["value"]]
    shocks = {"dear": {"experience.expense.plus": 100}, "cheap": {"experience.expense.plus": -100}}
    worst = thiele.price(NEW, BASIS, "terms.bonus", "npv=0", shocks=shocks)
    assert worst.summary["value"] == pytest.approx(bonus - 100 * counts.sum() / (counts @ level))
    assert worst.summary["worst_scenario"] == "dear"
    expected = [100 * counts.sum(), 0, 200 * counts.sum()]
    assert worst.sensitivities["npv"].to_list() == pytest.approx(expected, abs=1e-5)


def test_a_factor_on_an_assumption_for_a_portfolio_irr():
    factor = thiele.price(NEW, BASIS, "experience.mortality.times", "irr=0.12").summary["value"]
    again = thiele.run(NEW, BASIS, overrides={"experience.mortality": 0.01 * factor})
    assert again.summary["irr"] == pytest.approx(0.12, abs=1e-9)


def test_a_trial_value_may_call_for_a_column_that_the_start_does_not():
    class ByUnit(SimpleTerm):
        units = thiele.Column()

        def profit(self, t):
            bonus = self.bonus(t) * self.units if self.bonus.given else 0
            return self.premium - self.claims(t) - bonus

    points, basis = NEW.with_columns(units=2), BASIS | {"product": ByUnit}
    bonus = closed_form_npv(NEW).sum() / (NEW["count"].to_numpy() @ annuity(NEW))
    result = thiele.price(points, basis, "terms.bonus.plus", "npv=0", outputs="npv")
    assert result.summary["value"] == pytest.approx(bonus / 2, rel=1e-10)


def test_a_portfolio_irr_is_not_a_cost_of_borrowing():
    """In force, so a year's profit comes first, and the next year's bonus takes it back."""
    points = NEW[:1].with_columns(
        term_years=3, duration_months=12, premium=500, sum_assured=10_000, count=1
    )
    basis = BASIS | {"terms": {"bonus": [0, 0, 500]}}
    message = refusal(thiele.price, points, basis, "terms.bonus.times", "irr=0.12")
    assert f"= {(400 + 400 * 1.12 / 0.99) / 500:.6g} makes" in message
    assert "cost of borrowing" in message


def test_a_portfolio_needs_an_npv_that_adds_up():
    class Ratio(SimpleTerm):
        outputs = {"npv": thiele.Measure("npv", money=False)}

    basis = BASIS | {"product": Ratio}
    assert "does not add up" in refusal(thiele.price, NEW, basis, "experience.expense", "npv=0")
    assert "does not add up" in refusal(thiele.simulate, NEW, basis, 3, vary="mortality")


def test_a_portfolio_target_out_of_reach_says_how_near_it_came():
    message = refusal(thiele.price, NEW, BASIS, "experience.expense", "margin=0.9")
    assert "falls short of it. The nearest is 0," in message


@pytest.mark.parametrize(
    ("solve", "target", "more", "words"),
    [
        ("premium", "margin=5", {}, "5% is 0.05"),
        ("premium", "irr=12", {}, "5% is 0.05"),
        ("premium", "margin", {}, "Give one name and number"),
        ("premium", "npv=nan", {}, "Give one name and number"),
        ("premium", "marging=0.05", {}, "Did you mean 'margin'?"),
        (None, "npv=0", {}, "Name one column"),
        ("premum", "npv=0", {}, "Did you mean 'premium'?"),
        ("bonus", "npv=0", {}, "Did you mean 'terms.bonus'?"),
        ("terms.bonsu", "npv=0", {}, "Did you mean 'terms.bonus'?"),
        ("terms.cover", "npv=0", {}, "is a choice"),
        ("term_years", "npv=0", {}, "not an amount that can vary freely"),
        ("discount_rate", "irr=0.1", {}, "does not depend on discount_rate"),
        ("premium", "npv=0", {"shocks": {"a": {}}}, "--shocks goes with a basis value"),
        ("premium", "npv=0", {"by": "premium"}, "cannot also be a group"),
        ("premium", "npv=0", {"grid": {"term_years": 5}}, "either model points"),
        ("terms.bonus", "npv=0", {"overrides": {"terms.bonus": [1, 2]}}, "terms.bonus.times"),
    ],
)
def test_what_makes_no_sense_is_refused(solve, target, more, words):
    assert words in refusal(thiele.price, NEW, BASIS, solve, target, **more)


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({"term_yaers": 5}, "Did you mean 'term_years'?"),
        ({"term_years": "20:10"}, "a range such as"),
        ({"term_years": "1:x"}, "a range such as"),
        ({"term_years": "1:1e12"}, "the limit is"),
        ({"premium": 5}, "is solved for"),
        ({"sum_assured": "100,000"}, "commas separate values"),
        (["term_years"], "Give a dict"),
        ({"term_years": 5}, "sum_assured"),
    ],
)
def test_a_bad_grid_is_refused(grid, words):
    assert words in refusal(thiele.price, None, BASIS, "premium", "npv=0", grid=grid)
