"""The basis and model points for indexed universal life. The figures are lifelib's."""

from typing import Any

import numpy as np
import pandas as pd

from examples.indexed_ul.product import IndexedUniversalLife
from examples.lifelib_data import product_folder, resample, table

FOLDER = product_folder("uslib", "indexed_ul")

COLUMNS = {
    "policy_id": "point_id",
    "count": "pols_if_init",
    "issue_age": "age_at_entry",
    "duration_months": "duration_mth",
    "face_amount": "sum_assured",
    "benefit_option": "db_option",
    "tax_test": "qual_test",
    "premium_pattern": "premium_type",
    "planned_premium": "premium_pp_ann",
    "current_load": "load_prem_rate",
    "index_allocation": "index_alloc_rate",
    "opening_value": "av_pp_init",
    "opening_loan": "loan_bal_init",
    "monthly_withdrawal": "wd_pp",
    "first_withdrawal_year": "wd_first_year",
    "yearly_loan": "loan_new_pp_ann",
    "first_loan_year": "loan_first_year",
    "has_surrender_charge": "has_surr_charge",
    "no_lapse_premium": "mnlp_rate",
    "guideline_single": "gsp",
    "guideline_level": "glp",
    "seven_pay_premium": "seven_pay_prem",
}


def basis() -> dict[str, Any]:
    """On the current scale. Override `terms.scale` with "guaranteed" for the other."""
    schedules = FOLDER / "surr_charge_table.csv"
    return {
        "product": IndexedUniversalLife,
        "step": "monthly",
        "discount_rate": 0.04,  # lifelib does not discount
        "columns": dict(COLUMNS),
        "codes": {"has_surrender_charge": {"true": "yes", "false": "no"}},
        "terms": {
            "maturity_age": 121,
            "paid_up_age": 121,
            "corridor": table(FOLDER / "corridor_factors.csv", "corridor_factor", "age"),
            "segment_months": 12,
            "participation": 1.0,
            "index_floor": 0.0,
            "current_cap": 0.10,
            "guaranteed_cap": 0.02,
            "current_interest": 0.045,
            "guaranteed_interest": 0.01,
            "loan_interest": 0.03,
            "collateral_interest": {
                "by": "policy_year",
                "values": {"1": 0.02, "11": 0.03},
                "between": "hold",
            },
            "guaranteed_load": 0.08,
            "current_policy_fee": 10,
            "guaranteed_policy_fee": 15,
            "current_face_fee": {
                "by": "policy_year",
                "values": {"1": 0.30, "11": 0},
                "between": "hold",
                "per": 1000,
            },
            "guaranteed_face_fee": {"value": 0.40, "per": 1000},
            "guaranteed_insurance_rate": table(
                FOLDER / "coi_rates.csv",
                "coi_rate_guar",
                *("sex", "rate_class", "age_at_entry", "policy_year"),
                rename={"age_at_entry": "issue_age"},
                per=1000,
            ),
            "current_insurance_share": 0.65,
            "withdrawal_fee": 25,
            "initial_surrender_charge": table(
                schedules, "sc_per_1000_init", "surr_charge_id", per=1000
            ),
            "surrender_charge_years": table(schedules, "runoff_years", "surr_charge_id"),
            "no_lapse_years": {
                "by": "issue_age",
                "values": {"0": 20, "45": 20, "60": 5},
                "between": "interpolate",
            },
        },
        "experience": {
            "index_growth": 0.064,
            "mortality": table(FOLDER / "mort_table.csv", "mort_rate", "age"),
            "class_factor": table(FOLDER / "class_factor_table.csv", "factor", "rate_class"),
            "premium_persistency": 0.98,
            "lapse": table(FOLDER / "lapse_table.csv", "lapse_rate_ann", "policy_year"),
            "charge_expiry_factor": 2.0,
            "guarantee_expiry_lapse": 0.25,
            "lapse_sensitivity": 3.0,
            "least_lapse_factor": 0.5,
            "greatest_lapse_factor": 2.0,
            "acquisition_expense": 150,
            "maintenance_expense": 75,
            "premium_tax": 0.02,
        },
    }


def model_points() -> pd.DataFrame:
    """lifelib's five policies, under its own headings."""
    return pd.read_csv(FOLDER / "model_point_table.csv").drop(columns="policy_id")


def sample_points(rows: int, seed: int = 0) -> pd.DataFrame:
    """Variations on them. All are men who joined at 45, as lifelib has charges for no others."""
    random = np.random.default_rng(seed)
    points = resample(model_points(), rows, random)
    size = random.lognormal(0, 0.5, rows)
    for name in ("sum_assured", "wd_pp", "loan_new_pp_ann", "gsp", "glp", "seven_pay_prem"):
        points[name] = (points[name] * size).round()
    pattern = random.choice(["LEVEL", "TARGET", "SINGLE"], rows, p=[0.6, 0.3, 0.1])
    single = pattern == "SINGLE"
    yearly = points["premium_pp_ann"] * size * random.uniform(0.6, 1.5, rows)
    premium = np.where(single, 9 * yearly, yearly).round(2)
    months = random.integers(1, 240, rows) * (random.random(rows) < 0.5)
    paid = premium * np.where(single, months > 0, months / 12)
    value = (paid * random.uniform(0.7, 1.2, rows)).round(2)
    return points.assign(
        premium_type=pattern,
        premium_pp_ann=premium,
        premium_mode=random.choice(["ANNUAL", "MONTHLY"], rows),
        index_alloc_rate=random.choice([0, 0.25, 0.5, 0.75, 1], rows, p=[0.1, 0.1, 0.2, 0.1, 0.5]),
        duration_mth=months,
        av_pp_init=value,
        loan_bal_init=(0.2 * value * (random.random(rows) < 0.2)).round(2),
        wd_first_year=random.integers(2, 26, rows),
        loan_first_year=random.integers(11, 26, rows),
        has_surr_charge=random.random(rows) < 0.85,
    )
