"""Every textbook case that is not a profit test, through the public names."""

import json

import numpy as np
import pytest

from support import ROOT
from thiele.contingencies import (
    Contract,
    JointLife,
    LastSurvivor,
    Life,
    Mortality,
    cash_flow_yield,
    increase_option_premium,
    roll_forward,
)


def table(soa_id, select_rows=None, calendar_year=None, factor=1):
    options = (
        {"improvement": {"scale": "92_series", "year": calendar_year}} if calendar_year else {}
    )
    return Mortality(f"soa:{soa_id}", select=select_rows is not None, factor=factor, **options)


def identities(mortality, age, second_age, term, interest):
    life, second = Life(table(**mortality), age), Life(table(**mortality), second_age)
    years = np.arange(1, term + 1)
    return {
        "assurance": life.assurance(interest),
        "annuity_due": life.aged(np.arange(term + 1)).annuity(interest),
        "whole_life_reserve": Contract(life, interest, death_benefit=1).reserve(years),
        "endowment_assurance": life.assurance(interest, term, endowment=True),
        "temporary_annuity_due": life.annuity(interest, term),
        "pure_endowment_premium": Contract(life, interest, years, maturity_benefit=1).net_premium(),
        "pure_endowment_reserve": Contract(life, interest, term, maturity_benefit=1).reserve(years),
        "second_life_assurance": second.assurance(interest),
        "joint_life_assurance": JointLife(life, second).assurance(interest),
        "last_survivor_assurance": LastSurvivor(life, second).assurance(interest),
    }


def life_factors(mortality, age, interest):
    life = Life(table(**mortality), age)
    return {
        "assurance": life.assurance(interest),
        "annuity_due": life.annuity(interest),
        "annuity_arrears": life.annuity(interest, paid="in_arrears"),
        "q": life.aged([0, 1, 2]).death_probability(),
    }


def constant_force(force, survive_years, die_within_years):
    life = Life(Mortality(law="constant_force", force=force), 30)
    return {
        "survival": life.survival_probability(survive_years),
        "death": life.death_probability(die_within_years),
        "deferred_death": life.death_probability(die_within_years, deferred=survive_years),
        "complete_expectation": life.complete_expectation(),
        "curtate_expectation": life.curtate_expectation(),
    }


def geometric_annuity(q, interest, growth, horizon):
    life = Life(Mortality(law="constant_rate", q=q), 0)
    first = 1 + growth
    return {
        "paid_if_alive_at_end": first * life.annuity(interest, paid="in_arrears", growth=growth),
        "paid_if_alive_at_start": first / (1 + interest) * life.annuity(interest, growth=growth),
    }


def life_table(mortality, age, term, radix):
    lives = Life(table(**mortality), np.arange(age, age + term))
    return {"qx": lives.death_probability(), "lx": lives.lx(radix), "dx": lives.dx(radix)}


def reserve_roll_forward(mortality, age, opening_reserve, sum_assured, interest, **flows):
    q = Life(table(**mortality), age).death_probability()
    closing = roll_forward(opening_reserve, interest, q, death_benefit=sum_assured, **flows)
    return {"q": q, "closing_reserve": closing}


def fund_yields(prices, units_per_year, amount_per_year, spread):
    offer, bid = np.array(prices[:-1]) * (1 + spread), prices[-1] * (1 - spread)
    bought = {"units": np.full(len(offer), units_per_year), "amount": amount_per_year / offer}
    return {
        f"fixed_{name}_yield": cash_flow_yield([*(-units * offer), units.sum() * bid]).rate
        for name, units in bought.items()
    }


def premium_rates(mortality, mortality_factor, ages, term, interest, sum_assured):
    lives = Life(table(**mortality, factor=mortality_factor), np.arange(ages[0], ages[1] + 1))
    return {
        "assurance": lives.assurance(interest),
        "annuity_due": lives.annuity(interest),
        "whole_life_premium": Contract(lives, interest, death_benefit=sum_assured).net_premium(),
        "term_premium": Contract(lives, interest, term, death_benefit=sum_assured).net_premium(),
    }


def cover_option(mortality, ages, interest, **option):
    lives = Life(table(**mortality), np.arange(ages[0], ages[1] + 1))
    later = lives.aged(option["option_year"])
    return {
        "basic_premium": Contract(
            lives, interest, death_benefit=option["sum_assured"]
        ).net_premium(),
        "extra_premium": Contract(
            later, interest, death_benefit=option["extra_sum_assured"]
        ).net_premium(),
        "option_premium": increase_option_premium(lives, interest, **option),
    }


CASES = {
    path.stem: json.loads(path.read_text(encoding="utf-8"))
    for path in sorted((ROOT / "tests/cases").glob("*.json"))
    if not path.stem.startswith(("term-assurance", "unit-linked", "universal-life"))
}


def test_no_case_is_left_out():
    assert len(CASES) == 11


@pytest.mark.parametrize("name", CASES)
def test_case(name):
    case = CASES[name]
    for block in case["expected"]:
        found = globals()[case["calculation"]](**case["inputs"] | block.get("with", {}))
        expected = np.atleast_1d(block["value"])
        values = np.atleast_1d(found[block["quantity"]])[: len(expected)]
        np.testing.assert_allclose(
            values, expected, rtol=0, atol=block["tolerance"], err_msg=block["quantity"]
        )
