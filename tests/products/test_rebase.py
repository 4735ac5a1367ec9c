"""Reserves projected afresh from the fund at each step.

Each basis takes three kernels, so only two are compiled. The properties are shown in plain Python.
"""

import numpy as np
import polars as pl
import pytest

import thiele
from product_cases import HAS_FUND, basis, points
from support import refusal

each_product = pytest.mark.parametrize("product", HAS_FUND)
each_step = pytest.mark.parametrize("step", ["annual", "monthly"])


def reserving(product, step, *, rebase, growth):
    """`growth` moves the fund on the valuation basis. On experience it is 8%."""
    key = "fund_return" if product == "unit_linked" else "interest"
    return basis(
        product,
        step,
        valuation__rebase=rebase,
        experience__renewal_expense=400,
        experience__initial_expense_timing="first_year",
        **{f"experience__{key}": 0.08, f"valuation__{key}": growth},
    )


def short_policies(product, step, months):
    """Premiums are enough to keep the fund going."""
    return points(product, len(months), seed=3).with_columns(
        premium=3 * pl.col("premium"),
        term_years=6 if step == "annual" else 2,
        premium_term_years=None,
        duration_months=pl.Series(months),
    )


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-7)


@each_step
@each_product
def test_a_policy_restarted_in_force_continues_its_path(product, step):
    nested, once = (reserving(product, step, rebase=each, growth=0.0) for each in (True, False))
    start = 2 if step == "annual" else 14
    for point in short_policies(product, step, [0, 0]).iter_rows(named=True):
        new = thiele.evaluate(point, nested)
        later = point | {"duration_months": new.policy_month(start), "fund": new.fund_value(start)}
        old = thiele.evaluate(later, nested)
        for t in range(old.steps):
            assert_close(old.reserve(t), new.reserve(start + t))
            assert_close(old.profit(t), new.profit(start + t))
        # A run without rebasing is right at its time 0, and there alone.
        assert_close(thiele.evaluate(later, once).reserve(0), new.reserve(start))
        assert abs(thiele.evaluate(point, once).reserve(start) - new.reserve(start)) > 1e-3


@each_step
@each_product
def test_nothing_changes_if_both_bases_have_the_same_fund(product, step):
    bases = [reserving(product, step, rebase=each, growth=0.08) for each in (True, False)]
    months = [24, -12] if step == "annual" else [17, -7]
    for point in short_policies(product, step, months).iter_rows(named=True):
        nested, once = (thiele.evaluate(point, each) for each in bases)
        times = range(once.steps + 1)
        assert_close([*map(nested.reserve, times)], [*map(once.reserve, times)])


def test_the_kernels_agree_with_plain_python():
    product, step = "universal_life", "monthly"
    mixed = short_policies(product, step, [0, 17, -7, 24])
    nested = reserving(product, step, rebase=True, growth=0.0)
    policies = [thiele.evaluate(point, nested) for point in mixed.iter_rows(named=True)]
    npv = thiele.run(mixed, nested, ["npv"]).policies["npv"]
    assert_close(npv, [policy.count * policy.npv() for policy in policies])


TERM, PREMIUM, COVER, GUARANTEE = 8, 1000.0, 9000.0, 7500.0
INFLATION, INTEREST = [0.02, 0.03, 0.05, 0.08], [0.01, 0.02, 0.03]
PLAIN = {
    "product": "unit_linked",
    "step": "annual",
    "discount_rate": 0.1,
    "terms": {"allocation": 0.98, "management_charge": 0.02},
    "experience": {
        "mortality": 0.004,
        "interest": 0.05,
        "fund_return": 0.09,
        "initial_expense": 150,
        "initial_expense_timing": "first_year",
        "renewal_expense": 70,
        "expense_inflation": {"by": "projection_year", "values": dict(enumerate(INFLATION, 1))},
    },
    "valuation": {
        "method": "zeroised",
        "rebase": True,
        "mortality": 0.01,
        "fund_return": 0.0,
        "interest": INTEREST,
    },
}
PLAIN_POINTS = pl.DataFrame({"policy_id": [1, 2], "duration_months": [0, -24]}).with_columns(
    issue_age=40, term_years=TERM, premium=PREMIUM, sum_assured=COVER, maturity_guarantee=GUARANTEE
)


def nested_reserves(wait):
    """The non-unit reserves of PLAIN, for a policy sold after so many years."""
    prices = np.cumprod([1, *(1 + INFLATION[min(year, 3)] for year in range(wait + TERM))])[wait:]

    def reserve(year, fund):
        if year == TERM:
            return max(0, GUARANTEE - fund)
        grown = fund + 0.98 * PREMIUM
        charge, fund = 0.02 * grown, 0.98 * grown
        closing = 0.01 * max(0, COVER - fund) + 0.99 * reserve(year + 1, fund) - charge
        expenses = (70 + 150 * (year == 0)) * prices[year]
        return max(0, closing / (1 + INTEREST[min(year, 2)]) + expenses - 0.02 * PREMIUM)

    funds = [0.0]
    for _ in range(TERM):
        funds.append((funds[-1] + 0.98 * PREMIUM) * 1.09 * 0.98)
    return [reserve(year, fund) for year, fund in enumerate(funds)]


def test_zeroised_reserves_are_those_of_a_nested_calculation_by_hand():
    expected = np.zeros(TERM + 3)
    for wait in (0, 2):
        expected[wait:][: TERM + 1] += 0.996 ** np.arange(TERM + 1) * nested_reserves(wait)
    assert_close(thiele.run(PLAIN_POINTS, PLAIN, ["reserve"]).cashflows["reserve"], expected)
    shown = thiele.explain(PLAIN_POINTS, PLAIN, 2, show="reserve").table
    assert_close(shown["reserve"], nested_reserves(2))
    assert 0 < np.count_nonzero(shown["reserve"]) < TERM


def test_a_workbook_is_refused_with_the_remedy(tmp_path):
    message = refusal(thiele.explain, PLAIN_POINTS, PLAIN, 1, xlsx=tmp_path / "policy.xlsx")
    assert "valuation.rebase = false" in message
    assert not list(tmp_path.iterdir())
