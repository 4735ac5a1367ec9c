"""A premium from thiele.contingencies, which shares no formula with the products, breaks even."""

import numpy as np
import pytest

import thiele
from product_cases import MORTALITY
from thiele import contingencies as lc

INTEREST, SUM, ILLNESS = 0.04, 10_000.0, 0.03
STEPS = [("annual", "constant_force"), ("monthly", "constant_force"), ("monthly", "uniform")]
pytestmark = pytest.mark.parametrize(("step", "rule"), STEPS)


class Case:
    """Two lives and a term drawn at random, and a basis with no margin in it."""

    def __init__(self, step, rule, seed):
        random = np.random.default_rng(seed)
        self.age, self.second_age = random.integers(47, 53, 2).tolist()
        self.term, self.step, self.rule = int(random.integers(4, 7)), step, rule
        self.often = {"frequency": 12 if step == "monthly" else 1}
        table = lc.Mortality(MORTALITY["value"], first_age=40, within_year=rule)
        self.life, self.second = lc.Life(table, self.age), lc.Life(table, self.second_age)

    def policy(self, product, overrides=None, **columns):
        experience = {"mortality": MORTALITY, "interest": INTEREST, "within_year": self.rule}
        basis = {"product": product, "step": self.step, "discount_rate": INTEREST}
        basis |= {"experience": experience, "valuation": {"method": "none"}}
        point = {"issue_age": self.age, "term_years": self.term, "sum_assured": SUM}
        return thiele.evaluate(point | columns, basis, overrides=overrides)

    def assert_breaks_even(self, product, value, status, overrides=None, **columns):
        """With a single premium, and with three years of regular ones."""
        frequency = 4 if self.step == "monthly" else 1
        regular = float(value / status.annuity(INTEREST, 3, frequency=frequency))
        for premiums in (
            {"premium": float(value), "premium_frequency": 0},
            {"premium": regular, "premium_frequency": frequency, "premium_term_years": 3},
        ):
            policy = self.policy(product, overrides, **columns, **premiums)
            assert policy.npv() == pytest.approx(0, abs=1e-7)
            assert policy.pv_premiums() == pytest.approx(value, rel=1e-11)


@pytest.mark.parametrize("lives", ["single", "first_death", "last_survivor"])
@pytest.mark.parametrize("product", ["term", "whole_life", "endowment", "pure_endowment"])
def test_assurances(step, rule, product, lives):
    case = Case(step, rule, seed=len(product + lives))
    group = lc.JointLife if lives == "first_death" else lc.LastSurvivor
    status = case.life if lives == "single" else group(case.life, case.second)
    columns = {} if lives == "single" else {"lives": lives, "second_age": case.second_age}
    if product == "whole_life":
        value, columns["term_years"] = status.assurance(INTEREST, **case.often), None
    elif product == "pure_endowment":
        value = status.pure_endowment(INTEREST, case.term)
    else:
        endowment = product == "endowment"
        value = status.assurance(INTEREST, case.term, endowment=endowment, **case.often)
    case.assert_breaks_even(product, SUM * value, status, **columns)


def test_loadings(step, rule):
    case = Case(step, rule, seed=1)
    table = lc.Mortality(MORTALITY["value"], first_age=40, within_year=rule)
    life = lc.Life(table, case.age, age_rating=3, factor=0.8, add=0.01)
    columns = {"age_rating": 3, "mortality_factor": 0.8, "mortality_addition": 0.01}
    value = SUM * life.assurance(INTEREST, **case.often)
    case.assert_breaks_even("term", value, life, term_years=None, **columns)


@pytest.mark.parametrize("interest", [0, 0.07])
def test_decreasing_term(step, rule, interest):
    case = Case(step, rule, seed=2)
    often = case.often["frequency"]
    times = np.arange(case.term * often) / often
    left = case.term - times if interest == 0 else 1 - (1 + interest) ** (times - case.term)
    deaths = case.life.death_probability(1 / often, deferred=times)
    value = SUM * (left / left[0] * deaths) @ (1 + INTEREST) ** -(times + 1 / often)
    case.assert_breaks_even("decreasing_term", value, case.life, loan_interest=interest)


def test_critical_illness(step, rule):
    case = Case(step, rule, seed=3)
    ill = lc.Life(lc.Mortality([ILLNESS], within_year=rule), case.age)
    healthy, given = lc.CriticalIllness(case.life, ill), {"experience.illness": ILLNESS}
    value = SUM * healthy.accelerated(INTEREST, case.term, **case.often)
    case.assert_breaks_even("term", value, healthy, given | {"terms.accelerated_illness": True})
    if (step, rule) != ("monthly", "constant_force"):  # a step's claims compete uniformly
        ill, life = (
            lc.Life(lc.Mortality(rates, first_age=40, within_year="uniform"), case.age)
            for rates in ([ILLNESS] * 20, MORTALITY["value"])
        )
        healthy = lc.CriticalIllness(life, ill)
        value = SUM * healthy.stand_alone(INTEREST, case.term, **case.often)
        case.assert_breaks_even("critical_illness", value, healthy, given)


@pytest.mark.parametrize("timing", ["advance", "arrears"])
@pytest.mark.parametrize("deferred", [0, 3])
def test_annuities(step, rule, timing, deferred):
    case = Case(step, rule, seed=4 + deferred)
    often = 4 if step == "monthly" else 1
    how = {"paid": f"in_{timing}", "frequency": often, "growth": 0.03}
    columns = {"annuity": 1000, "sum_assured": 0, "escalation": 0.03, "deferred_years": deferred}
    columns |= {"payment_timing": timing, "payment_frequency": often, "premium": 0}
    temporary = case.life.annuity(INTEREST, 2, deferred=deferred, **how)
    policy = case.policy("annuity", **columns, term_years=deferred + 2)
    assert policy.npv() == pytest.approx(-1000 * temporary, rel=1e-11)

    first, second = case.life.aged(deferred), case.second.aged(deferred)
    certain = lc.Life(lc.Mortality([0.0], within_year=rule), 0).annuity(INTEREST, 2, **how)
    own = first.annuity(INTEREST, deferred=2, **how)
    widow = lc.reversionary_annuity(second, first, INTEREST, deferred=2, **how)
    at_vesting = certain + 1.03**2 * (
        own + 0.6 * case.second.survival_probability(deferred) * widow
    )
    value = 1000 * case.life.pure_endowment(INTEREST, deferred) * at_vesting
    columns |= {"guarantee_years": 2, "reversion": 0.6, "second_age": case.second_age}
    policy = case.policy("annuity", **columns | {"premium": float(value), "term_years": None})
    assert policy.npv() == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("product", ["universal_life", "unit_linked"])
def test_a_fund_charged_at_cost_makes_no_profit(step, rule, product):
    case = Case(step, rule, seed=5)
    premium = float(SUM * case.life.assurance(INTEREST, case.term, endowment=True, **case.often))
    given = {"valuation.method": "account_value", "terms.charge_mortality": MORTALITY}
    if product == "universal_life":
        given |= {"terms.benefit_type": "A", "terms.charge_interest": INTEREST}
        policy = case.policy(product, given | {"terms.credited_rate": INTEREST}, premium=premium,
                             premium_frequency=0)  # fmt: skip
        # The account is then the reserve of an endowment, and grows to the sum assured.
        assert policy.fund_value(policy.steps) == pytest.approx(SUM, rel=1e-11)
    else:
        given = {"experience.fund_return": INTEREST, "terms.allocation": 0}
        guarantee = {"maturity_guarantee": SUM, "premium_frequency": 0}
        policy = case.policy(product, given, premium=premium, **guarantee)
    assert policy.npv() == pytest.approx(0, abs=1e-7)


def test_net_and_gross_premium_reserves(step, rule):
    case = Case(step, rule, seed=6)
    often, years = case.often["frequency"], np.arange(case.term + 1)
    left = case.life.aged(years), case.term - years
    benefits = SUM * left[0].assurance(INTEREST, left[1], endowment=True, **case.often)
    annuities = left[0].annuity(INTEREST, left[1], **case.often)
    expected = {
        "net_premium": benefits - benefits[0] / annuities[0] * annuities,
        "gross_premium": benefits - (0.95 * 3000 - 40) * annuities,
    }
    costs = {"experience.renewal_expense": 40, "experience.commission": 0.05}
    costs |= {"experience.interest": 0.09, "valuation.interest": INTEREST}
    for method, reserves in expected.items():
        for duration in (0, 2):
            given = costs | {"valuation.method": method}
            policy = case.policy("endowment", given, premium=3000, duration_months=12 * duration)
            found = [policy.reserve(t) for t in range(0, policy.steps + 1, often)]
            assert found == pytest.approx(reserves[duration:], rel=1e-10, abs=1e-8)
