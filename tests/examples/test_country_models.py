"""The three country models against lifelib, run live.

lifelib takes seconds over a policy, so each case has a few that differ widely. Set
THIELE_ALL_POINTS=1 for all of lifelib's policies and some others, in every case.
"""

import os
from dataclasses import dataclass, field
from types import ModuleType

import modelx
import numpy as np
import pandas as pd
import pytest

import thiele
from examples import berufsunfaehigkeit, indexed_ul, with_profits

ALL_POINTS = bool(os.environ.get("THIELE_ALL_POINTS"))
SAMPLED = 8  # numbered from 101


def first_month(happens, policy):
    return next((t for t in range(policy.proj_len()) if happens(t)), None)


@dataclass(frozen=True)
class Model:
    """Our outputs, from lifelib's `result_cf` (flows and stocks) and from its policy (measures)."""

    example: ModuleType
    name: str
    flows: dict
    stocks: dict
    measures: dict
    variations: tuple = ()  # of lifelib's first policy, numbered from 201


IUL = Model(
    indexed_ul,
    "IUL_US_S",
    flows={
        "premiums": "premiums",
        "death_claims": "claims_death",
        "surrenders": "claims_lapse",
        "withdrawals": "withdrawals",
        "expenses": "expenses",
        "premium_taxes": "premium_taxes",
        "loans_advanced": "-net_loan_cf",
        "net_cash_flow": "net_cf",
    },
    stocks={"in_force": "pols_if"},
    measures={
        "shortfall_month": lambda p: first_month(p.is_shortfall, p),
        "guideline_breach_month": lambda p: first_month(lambda t: not p.gpt_ok(t), p),
        "seven_pay_breach_month": lambda p: first_month(p.is_mec, p),
    },
    variations=(
        {
            "premium_type": "TARGET",
            "premium_mode": "MONTHLY",
            "premium_pp_ann": 40_000,
            "index_alloc_rate": 0.6,
            "duration_mth": 29,
            "av_pp_init": 20_000,
            "loan_bal_init": 5_000,
        },
        {"premium_type": "SINGLE", "premium_pp_ann": 120_000},
        {"premium_pp_ann": 1_500, "mnlp_rate": 4},  # only the guarantee keeps it alive
    ),
)
BU = Model(
    berufsunfaehigkeit,
    "BU_DE_S",
    flows={
        "premiums": "premiums",
        "surplus_rebates": "surplus_credit",
        "disability_benefits": "claims_bu_rente",
        "reintegration_benefits": "claims_reintegration",
        "expenses": "expenses",
        "claim_expenses": "claim_expenses",
        "net_cash_flow": "net_cf",
    },
    stocks={
        "in_force": "pols_if",
        "active": "pols_actv",
        "disabled": "pols_dis",
        "in_run_off": "pols_runoff",
        "paying_premiums": "pols_prem",
    },
    measures={"tariff_premium": lambda p: p.prem_gross_level_pp()},
)
WP = Model(
    with_profits,
    "WP_UK_S",
    flows={
        "premiums": "premiums",
        "death_claims": "claims_death",
        "surrender_claims": "claims_surrender",
        "maturity_claims": "claims_maturity",
        "withdrawals": "withdrawals",
        "expenses": "expenses",
        "shareholder_transfers": "shareholder_transfers",
        "smoothing_cost": "smoothing_cost",
        "net_cash_flow": "net_cf",
    },
    stocks={"in_force": "pols_if", "asset_shares": "asset_share * pols_if"},
    measures={"exhaustion_month": lambda p: p.fund_exhaust_mth() or None},
)


@dataclass(frozen=True)
class Case:
    """The policies of a default run, and the same switches in our words and in lifelib's."""

    model: Model
    usual_points: list
    ours: dict = field(default_factory=dict)
    theirs: dict = field(default_factory=dict)


CASES = {
    "iul-current": Case(IUL, [5, 201]),
    "iul-guaranteed": Case(IUL, [2], {"terms.scale": "guaranteed"}, {"basis": "GUARANTEED"}),
    "iul-other-terms": Case(
        IUL,
        [],
        {
            "terms.credit_on": "average_balance",
            "terms.segment_months": 24,
            "terms.paid_up_age": 100,
            "experience.competitor_rate": 0.07,
            "experience.inflation": 0.02,
        },
        {
            "seg_credit_base_conv": "ADJ_BEGIN",
            "seg_term_mth": 24,
            "charges_cease_age": 100,
            "comp_rate_ann": "lambda t: 0.07",
            "inflation_rate": 0.02,
        },
    ),
    "bu": Case(BU, [4, 5, 6, 7, 9, 13]),
    "wp-level": Case(WP, [2, 4, 6]),
    "wp-dynamic": Case(WP, [4, 5], {"terms.bonus_policy": "dynamic"}, {"bonus_rule_on": True}),
}


def points_of(case):
    sampled = case.model.example.sample_points(SAMPLED, seed=1)
    sampled["point_id"] += 100
    own = case.model.example.model_points()
    variations = enumerate(case.model.variations, 201)
    varied = [own[:1].assign(point_id=number, **changes) for number, changes in variations]
    points = pd.concat([own, sampled, *varied], ignore_index=True)
    return points if ALL_POINTS else points[points["point_id"].isin(case.usual_points)]


def run_lifelib(case, points):
    """Each policy's lines by month of the run, and its measures, under our names."""
    model = case.model
    peer = modelx.read_model(model.example.inputs.FOLDER / model.name)
    try:
        peer.Data.model_point_table[()] = points.set_index("point_id")
        for name, value in case.theirs.items():
            if name in peer.Projection.cells:
                peer.Projection.cells[name].formula = value
            else:
                setattr(peer.Projection, name, value)
        months, measures = [], []
        for point_id in points["point_id"]:
            policy = peer.Projection[point_id]
            theirs = policy.result_cf().reset_index(drop=True)
            lines = model.flows | model.stocks
            months.append(pd.DataFrame({name: theirs.eval(line) for name, line in lines.items()}))
            measures.append({name: read(policy) for name, read in model.measures.items()})
        return months, pd.DataFrame(measures, dtype=float)
    finally:
        peer.close()


def assert_agree(ours, theirs, name):
    ours = np.asarray(ours, dtype=float)
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("name", [n for n in CASES if ALL_POINTS or CASES[n].usual_points])
def test_each_policy_and_each_month_agrees_with_lifelib(name):
    case = CASES[name]
    points, basis = points_of(case), case.model.example.basis()
    result = thiele.run(points, basis, overrides=case.ours)
    months, expected = run_lifelib(case, points)

    growth = 1 + basis["discount_rate"]
    for line in case.model.flows:
        expected[f"total_{line}"] = [each[line].sum() for each in months]
        expected[f"pv_{line}"] = [each[line] @ growth ** (-each.index / 12) for each in months]
    for measure, values in expected.items():
        assert_agree(result.policies[measure], values, measure)

    portfolio = pd.concat(months).groupby(level=0).sum()
    for line, values in portfolio.items():
        assert_agree(result.cashflows[line], [0, *values], line)


@pytest.mark.parametrize("model", [IUL, BU, WP], ids=lambda model: model.name)
def test_sampled_points_are_distinct_repeatable_and_valid(model):
    points = model.example.sample_points(200, seed=3)
    assert not points.drop(columns="point_id").duplicated().any()
    assert points.equals(model.example.sample_points(200, seed=3))
    assert thiele.check(points, model.example.basis()) == 200
