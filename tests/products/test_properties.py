"""What must hold of every product, with either step. The tests of a product share one kernel."""

import numpy as np
import polars as pl
import pytest

import thiele
from product_cases import HAS_FUND, basis, points
from support import assert_agrees_with_plain_python
from thiele.products.catalogue import BUILT_IN

pytestmark = [
    pytest.mark.parametrize("step", ["annual", "monthly"]),
    pytest.mark.parametrize("product", BUILT_IN),
]
AS_EXPERIENCE = {"valuation__interest": 0.05, "valuation__mortality__factor": 1}


def flows_of(result):
    """Cash flows by name; zero for one that the product does not have."""
    frame = result.cashflows
    return lambda name: frame[name].to_numpy() if name in frame else np.zeros(len(frame))


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-7)


def test_the_kernel_agrees_with_plain_python(product, step):
    months = [0, 24, -12] if step == "annual" else [0, 29, -7]
    mixed = points(product, 3).with_columns(duration_months=pl.Series(months))
    assert_agrees_with_plain_python(mixed, basis(product, step), tolerance=1e-8)


def test_lives_roll_forward(product, step):
    portfolio = points(product, 60)
    flow = flows_of(thiele.run(portfolio, basis(product, step)))
    opening = (flow("in_force") - flow("maturities"))[:-1]
    leaving = flow("deaths") + flow("illnesses") + flow("lapses")
    assert flow("in_force")[0] == portfolio["count"].sum()
    assert_close(flow("in_force")[1:], opening - leaving[1:])
    assert_close((leaving + flow("maturities")).sum(), portfolio["count"].sum())
    assert min(flow(name).min() for name in ("in_force", "deaths", "lapses")) >= 0


def test_funds_roll_forward_and_the_accounts_add_up(product, step):
    flow = flows_of(thiele.run(points(product, 60), basis(product, step)))

    def total(*names):
        return sum(map(flow, names))

    claims = total("death_claims", "illness_claims", "surrender_claims", "maturity_claims")
    income = total("premiums", "interest", "reinsurance_recoveries")
    outgo = total("expenses", "commission", "claim_expenses", "reinsurance_premiums")
    outgo += claims + total("annuity_payments", "reserve_increase")
    if product == "unit_linked":
        matured = flow("maturity_claims") - flow("maturity_strain")
        charges = total("policy_fees", "cost_of_insurance", "management_charges")
        change = total("allocated_premiums", "fund_growth") - charges - flow("units_paid_out")
        assert_close(np.diff(flow("fund") - matured), change[1:])
        income, outgo = income + flow("fund_growth"), outgo + change
    assert_close(flow("signature"), income - outgo)
    if product == "universal_life":
        one = flows_of(thiele.run(points(product, 4)[0], basis(product, step)))
        change = one("premiums") - one("expense_charges") - one("cost_of_insurance")
        before = one("fund")[:-1] + (change + one("credited_interest"))[1:]
        assert_close(one("fund")[1:] * one("in_force")[:-1], before * one("in_force")[1:])


def test_reserves_do_not_change_the_npv_at_the_rate_earned(product, step):
    portfolio = points(product, 2, seed=1)
    npv = thiele.run(portfolio, basis(product, step, discount_rate=0.05)).policies["npv"]
    for method in (
        "none",
        "gross_premium",
        "account_value" if product in HAS_FUND else "net_premium",
    ):
        other = basis(product, step, discount_rate=0.05, valuation__method=method)
        policies = [thiele.evaluate(point, other) for point in portfolio.iter_rows(named=True)]
        assert_close(npv, [policy.count * policy.npv() for policy in policies])


def test_zeroised_reserves_leave_no_later_loss(product, step):
    portfolio = points(product, 12, seed=2)
    costly = basis(product, step, experience__renewal_expense=400, **AS_EXPERIENCE)
    held = 0.0
    for point in portfolio.iter_slices(1):
        flow = flows_of(thiele.run(point, costly))
        extra = flow("reserve") - (flow("fund") if product == "universal_life" else 0)
        assert flow("signature")[1:].min() > -1e-7
        # No more than is needed: a step that starts with a reserve makes no profit. For a last
        # survivor that holds of each state, and not of their mean: see test_states.py.
        if point.row(0, named=True).get("lives") != "last_survivor":
            assert_close(flow("signature")[1:][extra[:-1] > 1e-6], 0)
        held += extra[:-1].sum()
    assert held > 0


def test_a_policy_restarted_in_force_continues_its_path(product, step):
    months, steps = (24, 2) if step == "annual" else (29, 29)
    chosen = basis(product, step, **AS_EXPERIENCE)
    portfolio = points(product, 6, seed=3)
    if "second_age" in portfolio:  # who is alive is not known from the new-business path
        portfolio = portfolio.filter(
            pl.col("reversion") == 0 if product == "annuity" else pl.col("lives") != "last_survivor"
        )
    for point in portfolio[:3].with_columns(count=1).iter_slices(1):
        new = flows_of(thiele.run(point, chosen))
        share = new("in_force")[steps]
        later = point.with_columns(duration_months=months)
        if product in HAS_FUND:
            later = later.with_columns(fund=new("fund")[steps] / share)
        old = flows_of(thiele.run(later, chosen))
        assert old("signature")[0] == 0
        assert_close(old("signature")[1:] * share, new("signature")[steps + 1 :])
        assert_close(old("reserve") * share, new("reserve")[steps:])
