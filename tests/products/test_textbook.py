"""Every textbook profit test, through `thiele.run` and the sample that ships for it."""

import math

import numpy as np
import pytest

import thiele
from support import textbook_case, textbook_sample

# A case's quantity as a cash-flow column. These are shown per policy in force at the year's start.
FLOWS = {
    "expense_charge": "expense_charges",
    "coi": "cost_of_insurance",
    "credited_interest": "credited_interest",
    "death_outgo": "death_claims",
    "surrender_outgo": "surrender_claims",
    "expenses": "expenses",
    "earned_interest": "interest",
    "allocated": "allocated_premiums",
    "fund_growth": "fund_growth",
    "fund_charge": "management_charges",
    "cash_interest": "interest",
    "death_cost": "death_strain",
    "maturity_cost": "maturity_strain",
    "q": "deaths",
}
PATHS = {
    "term": ["reserve"],
    "unit": ["fund_value", "fund_before_charge"],
    "univ": ["fund_value", "charge_on_face", "death_benefit"],
}
OVERRIDES = {
    "mortality": lambda given: {"experience.mortality": given["q"]},
    "claim_expense": lambda given: {"experience.claim_expense": given},
    "risk_discount_rate": lambda given: {"discount_rate": given},
    "decrement_rule": lambda given: {"experience.lapse_rule": given},
}
CASES = [
    "term-assurance-zeroised-reserves",
    "unit-linked-minimum-death-benefit",
    "unit-linked-fund-charge-lapses",
    "universal-life-type-a",
    "universal-life-type-b",
    "universal-life-corridor",
    "universal-life-credited-spread",
]


def quantities(name, overrides):
    """Series are indexed by year, or by time, from 0."""
    result = thiele.run(*textbook_sample(name), paths=PATHS[name[:4]], overrides=overrides)
    flows = {column.name: column.to_numpy() for column in result.cashflows}
    paths = {column: result.paths[column].to_numpy() for column in PATHS[name[:4]]}
    opening = np.r_[1, flows["in_force"][:-1]]
    rate = textbook_case(name)["inputs"].get("risk_discount_rate", 0)
    discount = (1 + rate) ** -flows["t"].astype(float)
    found = result.policies.row(0, named=True) | {
        "premium_epv": result.summary["pv_premiums"],
        "signature": flows["signature"],
        "profit": flows["profit"],
        "in_force": opening,
        "survival_to_term": flows["in_force"][-1],
        "reserve_carried": flows["reserve"] / opening,
        "npv_subtotal": flows["discounted_signature"][4:19].sum(),
        "premium_epv_subtotal": (flows["premiums"] * discount)[4:19].sum() * (1 + rate),
        "force_of_mortality": [0, -math.log(1 - flows["deaths"][1])],
    }
    found |= {theirs: flows[ours] / opening for theirs, ours in FLOWS.items() if ours in flows}
    found |= {column: np.r_[0, values] for column, values in paths.items()}
    if "reserve" in paths:
        return found | paths
    return found | {
        "fund": paths["fund_value"],
        "account_value": paths["fund_value"],
        "opening_account_value": found["fund_value"],
        "coi_on_face": found.get("charge_on_face"),
        "surrender_charge_epv": flows["surrender_charges"] @ discount,
    }


@pytest.mark.parametrize("name", CASES)
def test_the_sample_gives_the_published_figures(name):
    runs, checked = {}, 0
    for block in textbook_case(name)["expected"]:
        changes = block.get("with", {})
        is_mixed_rule = isinstance(changes.get("decrement_rule"), list)
        if is_mixed_rule or block["quantity"] in ("spread", "worst_prime"):
            continue  # the spread is solved for in tests/pricing
        overrides = {
            k: v for key, given in changes.items() for k, v in OVERRIDES[key](given).items()
        }
        if repr(overrides) not in runs:
            runs[repr(overrides)] = quantities(name, overrides)
        found, expected = runs[repr(overrides)][block["quantity"]], block["value"]
        if "from" not in block:
            found, expected = [found], [expected]
        for index, value in enumerate(expected, block.get("from", 0)):
            if value is not None:
                close = pytest.approx(value, rel=0, abs=block["tolerance"])
                assert found[index] == close, (block["quantity"], index)
                checked += 1
    assert checked >= 5
