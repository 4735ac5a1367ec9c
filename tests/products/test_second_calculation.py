"""Profit tests with many features at once, against a calculation that shares no code with them."""

import pytest

import thiele

from .second_calculation import profit_test

MORTALITY = {"law": "gompertz", "b": 3e-5, "c": 1.098}
ILLNESS = {"illness": {"law": "makeham", "a": 3e-4, "b": 6e-5, "c": 1.09}}
EXPERIENCE = {
    "mortality": MORTALITY,
    "lapse": [0.1, 0.07, 0.04],
    "interest": {"forward": [0.03, 0.035, 0.05, 0.045]},
    "initial_expense": 300,
    "initial_premium_expense": 0.1,
    "renewal_expense": [10, 40],
    "premium_expense": 0.01,
    "commission": [0.3, 0.02],
    "claim_expense": 200,
    "surrender_expense": 30,
    "expense_inflation": 0.03,
    "tax_rate": [0.25, 0.2],
}
VALUATION = {
    "mortality": MORTALITY | {"factor": 1.15},
    "interest": {"spot": [0.01, 0.02, 0.025, 0.03]},
    "lapse": 0.01,
    "capital_of_reserve": 0.04,
    "capital_of_sum_at_risk": 0.003,
}
QUOTA_SHARE = {"quota_share": [0.4, 0.3, 0.25, 0.2], "reinsurance_commission": [0.5, 0.1]}
RISK_PREMIUM = {
    "reinsurance_rate": {"law": "gompertz", "b": 4e-5, "c": 1.098},
    "retention": 30_000,
    "reinsured_share": 0.8,
}
TREATIES = QUOTA_SHARE | RISK_PREMIUM
ACCELERATED = {"accelerated_illness": True}

LOADED = {"mortality_factor": 1.5, "mortality_addition": 0.001, "age_rating": 3}
SECOND_LIFE = {"second_age": 68, "second_mortality_factor": 2}
SECOND_LIFE |= {"second_mortality_addition": 0.002, "second_age_rating": 1}
FIRST_DEATH = LOADED | SECOND_LIFE | {"lives": "first_death"}
LAST_SURVIVOR = LOADED | SECOND_LIFE | {"lives": "last_survivor"}
REVERSION = LOADED | SECOND_LIFE | {"reversion": 0.6}

PROTECTION = {"issue_age": 60, "term_years": 3, "sum_assured": 100_000, "premium": 2500}
SAVINGS = PROTECTION | {"premium": 34_000}
FOR_LIFE = {"issue_age": 85, "sum_assured": 100_000, "premium": 15_000}
LIFE_ANNUITY = {"issue_age": 85, "annuity": 20_000, "escalation": 0.03, "premium": 150_000}
IMMEDIATE = LIFE_ANNUITY | {"issue_age": 72, "term_years": 3, "premium": 58_000}
GUARANTEED = IMMEDIATE | {"guarantee_years": 2}
DEFERRED = IMMEDIATE | {"term_years": 4, "deferred_years": 2, "premium": 38_000}
QUARTERLY_IN_ARREARS = {"payment_frequency": 4, "payment_timing": "arrears"}

CASES = {}


def surrender(surrender_basis):
    return {"surrender_basis": surrender_basis, "surrender_factor": [0.1, 0.5, 0.8]}


def add_cases(product, step, method, points, terms, experience=None, valuation=None):
    basis = {
        "product": product,
        "step": step,
        "discount_rate": {"spot": [0.06, 0.07, 0.075, 0.08], "add": 0.005},
        "terms": terms | {"annualise": True},
        "experience": EXPERIENCE | (experience or {}),
        "valuation": VALUATION | {"method": method} | (valuation or {}),
    }
    CASES.update({f"{product}-{step}-{method}-{name}": (points[name], basis) for name in points})


add_cases(
    "critical_illness",
    "monthly",
    "zeroised",
    {
        "loaded": PROTECTION | LOADED | {"premium_frequency": 4},
        "first death, in force": PROTECTION | FIRST_DEATH | {"duration_months": 17},
    },
    terms=TREATIES,
    experience=ILLNESS,
)
add_cases(
    "critical_illness",
    "annual",
    "net_premium",
    {
        "limited premiums": PROTECTION | {"premium_term_years": 2, "premium_frequency": 12},
        "first death, sold later": PROTECTION | FIRST_DEATH | {"duration_months": -24},
    },
    terms=RISK_PREMIUM | surrender("premiums_paid"),
    experience=ILLNESS,
    valuation={"illness": ILLNESS["illness"] | {"factor": 1.2}},
)
add_cases(
    "decreasing_term",
    "monthly",
    "gross_premium",
    {
        "straight line, sold later": PROTECTION | LOADED | {"duration_months": -14},
        "loan, first death": PROTECTION | FIRST_DEATH | {"loan_interest": 0.06},
    },
    terms=TREATIES | ACCELERATED,
    experience=ILLNESS,
)
add_cases(
    "decreasing_term",
    "annual",
    "net_premium",
    {"reserve below zero": PROTECTION | {"loan_interest": 0.06}},
    terms=TREATIES | surrender("net_premium_reserve"),
    valuation={"allow_negative": False},
)
add_cases(
    "term",
    "monthly",
    "zeroised",
    {
        "last survivor": PROTECTION | LAST_SURVIVOR | {"premium": 600},
        "widowed": PROTECTION | LAST_SURVIVOR | {"duration_months": 17, "alive": "second"},
    },
    terms=TREATIES,
    experience={"within_year": "uniform"},
)
add_cases(
    "term",
    "annual",
    "gross_premium",
    {"last survivor": PROTECTION | LAST_SURVIVOR | {"premium": 900}},
    terms=RISK_PREMIUM,
    valuation={"allow_negative": False},
)
add_cases(
    "endowment",
    "annual",
    "net_premium",
    {
        "first death": SAVINGS | FIRST_DEATH,
        "in force": SAVINGS | LOADED | {"duration_months": 24},
    },
    terms=TREATIES | ACCELERATED | surrender("net_premium_reserve"),
    experience=ILLNESS,
)
add_cases(
    "endowment",
    "monthly",
    "gross_premium",
    {
        "last survivor": SAVINGS | LAST_SURVIVOR | {"premium_frequency": 2},
        "single premium": SAVINGS | {"premium": 95_000, "premium_frequency": 0},
    },
    terms=TREATIES | surrender("premiums_paid"),
    experience={"initial_expense_timing": "first_year"},
    valuation={"within_year": "uniform"},
)
add_cases(
    "pure_endowment",
    "monthly",
    "net_premium",
    {
        "quarterly": SAVINGS | {"premium_frequency": 4, "premium_term_years": 2},
        "widowed": SAVINGS | LAST_SURVIVOR | {"duration_months": 7, "alive": "first"},
    },
    terms=TREATIES | surrender("sum_assured") | {"premium_refund": [0.5, 1]},
    experience={
        "lapse_timing": "year_end",
        "interest": {"spot": [0.02, 0.03], "beyond": "last_spot"},
    },
)
add_cases("pure_endowment", "annual", "zeroised", {"no refund": SAVINGS}, terms=QUOTA_SHARE)
add_cases(
    "whole_life",
    "annual",
    "gross_premium",
    {
        "loaded": FOR_LIFE | LOADED,
        "first death": FOR_LIFE | FIRST_DEATH | {"premium_term_years": 10},
        "last survivor": FOR_LIFE | LAST_SURVIVOR | {"premium": 4000},
    },
    terms=TREATIES | surrender("net_premium_reserve"),
)
add_cases(
    "annuity",
    "monthly",
    "gross_premium",
    {
        "one premium despite a premium term": IMMEDIATE | {"premium_term_years": 1},
        "guaranteed, in arrears": GUARANTEED | REVERSION | QUARTERLY_IN_ARREARS,
        "guarantee alone is left": GUARANTEED | {"duration_months": 14, "alive": "neither"},
        "reversion in payment": IMMEDIATE | REVERSION | {"duration_months": 19, "alive": "second"},
        "deferred, covered": DEFERRED | REVERSION | {"sum_assured": 40_000, "guarantee_years": 1},
        "deferred, by instalments": DEFERRED | {"premium": 19_000, "premium_frequency": 4},
    },
    terms=TREATIES | surrender("premiums_paid") | {"premium_refund": 0.9},
)
add_cases(
    "annuity",
    "annual",
    "net_premium",
    {
        "for life": LIFE_ANNUITY | REVERSION | {"guarantee_years": 5},
        "deferred, widowed": DEFERRED | REVERSION | {"duration_months": 12, "alive": "first"},
        "deferred, limited premiums": DEFERRED | {"deferred_years": 3, "premium_term_years": 2},
        "deferred, in arrears": DEFERRED | QUARTERLY_IN_ARREARS | {"sum_assured": 5000},
    },
    terms=QUOTA_SHARE | surrender("net_premium_reserve"),
)
add_cases(
    "annuity",
    "monthly",
    "zeroised",
    {"deferred, sold later": DEFERRED | REVERSION | {"guarantee_years": 1, "duration_months": -5}},
    terms=surrender("net_premium_reserve"),
    valuation={"mortality": MORTALITY | {"factor": 0.9}},
)


def close_to(amounts):
    """To 1e-9 of the largest, since one that should be 0 is a difference of the others."""
    return pytest.approx(amounts, rel=0, abs=1e-9 * max(map(abs, amounts)))


def assert_agrees(point, basis):
    policy, expected = thiele.evaluate(point, basis), profit_test(point, basis)

    signature = [policy.initial_profit(), *map(policy.signature, range(policy.steps))]
    reserves = [policy.reserve(t) for t in range(len(expected.reserves))]
    assert reserves == close_to(expected.reserves)
    assert signature == close_to(expected.signature)
    assert policy.npv() == pytest.approx(expected.npv, rel=1e-9)
    assert policy.pv_premiums() == pytest.approx(expected.pv_premiums, rel=1e-9)
    assert policy.new_business_strain() == pytest.approx(expected.new_business_strain, rel=1e-9)


@pytest.mark.parametrize(("point", "basis"), CASES.values(), ids=CASES)
def test_the_profit_test_agrees_with_a_second_calculation(point, basis):
    assert_agrees(point, basis)


def test_a_negative_reserve_in_one_state_does_not_lower_the_capital_of_another():
    point, basis = CASES["term-annual-gross_premium-last survivor"]
    assert_agrees(point, basis | {"valuation": basis["valuation"] | {"allow_negative": True}})
