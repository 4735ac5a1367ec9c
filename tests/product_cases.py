"""A small basis and seeded model points for each built-in product, with its features in use."""

import numpy as np
import polars as pl

import thiele

# A short life keeps plain Python quick. The table closes at age 59.
MORTALITY = {"value": [*np.linspace(0.01, 0.3, 19).tolist(), 1.0], "first_age": 40}
SURRENDER = {"surrender_basis": "premiums_paid", "surrender_factor": [0, 0.4, 0.7]}
FUND = {"policy_fee": 30, "charge_mortality": MORTALITY, "surrender_charge": [900, 400, 0]}
TERMS = {
    "term": {"accelerated_illness": True, "reinsurance_rate": 0.05, "retention": 4000},
    "decreasing_term": {},
    "whole_life": SURRENDER | {"surrender_basis": "net_premium_reserve"},
    "endowment": SURRENDER | {"quota_share": 0.3, "reinsurance_commission": 0.1},
    "pure_endowment": {"premium_refund": 1},
    "critical_illness": {},
    "annuity": {"premium_refund": 0.8},
    "universal_life": FUND
    | {"benefit_type": "A", "corridor": 1.3, "account_charge": 0.01, "premium_charge": 0.04}
    | {"charge_interest": 0.02, "credited_spread": 0.02, "minimum_credited_rate": 0.035},
    "unit_linked": FUND
    | {"allocation": [0.7, 1.03], "bid_offer_spread": 0.04, "management_charge": 0.01}
    | {"premium_guarantee": 1, "death_benefit_multiple": 1.05},
}
EXPERIENCE = {
    "term": {"illness": 0.02},
    "critical_illness": {"illness": 0.02},
    "unit_linked": {"fund_return": 0.04, "dynamic_lapse": 0.5},
}
HAS_FUND = ("universal_life", "unit_linked")


def basis(product, step, **overrides):
    """Keywords are dotted keys, written with two underscores for the dot."""
    experience = {
        "mortality": MORTALITY,
        "lapse": [0.1, 0.05],
        "interest": 0.05,
        "initial_expense": 200,
        "renewal_expense": 40,
        "claim_expense": 25,
        "commission": [0.2, 0.02],
    }
    given = {
        "product": product,
        "step": step,
        "discount_rate": 0.09,
        "terms": {"annualise": True} | TERMS[product],
        "experience": experience | EXPERIENCE.get(product, {}),
        "valuation": {"method": "zeroised", "interest": 0.03, "mortality": {"factor": 1.1}},
    }
    return thiele.load_basis(given, {k.replace("__", "."): v for k, v in overrides.items()})


def points(product, rows, seed=0):
    """New business, all sold at the start of the run."""
    random = np.random.default_rng(seed)

    def among(*values):
        return [values[index] for index in random.permutation(rows) % len(values)]

    columns = {
        "policy_id": range(rows),
        "issue_age": random.integers(48, 54, rows),
        "term_years": random.integers(4, 7, rows),
        "premium": random.uniform(1500, 3000, rows),
        "sum_assured": random.uniform(8000, 12000, rows),
        "count": random.integers(1, 5, rows),
        "duration_months": [0] * rows,
        "premium_term_years": among(None, 3),
        "premium_frequency": among(1, 4, 12, None),
    }
    if product == "whole_life":
        lives = among("single", "first_death", "last_survivor")
        second = [None if each == "single" else 51 for each in lives]
        columns |= {"term_years": among(None), "lives": lives, "second_age": second}
    elif product == "decreasing_term":
        columns["loan_interest"] = among(0.0, 0.06)
    elif product == "annuity":
        reversion = among(0.0, 0.6)
        columns |= {
            "term_years": among(None, 7),
            "deferred_years": among(3, 4),
            "guarantee_years": among(0, 2, 3),
            "annuity": random.uniform(2000, 4000, rows),
            "escalation": among(0.0, 0.03),
            "payment_frequency": among(1, 4, None),
            "payment_timing": among("advance", "arrears"),
            "reversion": reversion,
            "second_age": [50 if share else None for share in reversion],
        }
    elif product in HAS_FUND:
        columns["fund"] = among(0.0, 2500.0)
    return pl.DataFrame(columns)
