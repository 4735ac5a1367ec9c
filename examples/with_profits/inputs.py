"""The basis and model points for with-profits policies. The figures are lifelib's."""

from typing import Any

import numpy as np
import pandas as pd

from examples.lifelib_data import product_folder, resample, table
from examples.with_profits.product import WithProfits

FOLDER = product_folder("uklib", "with_profits")

COLUMNS = {
    "policy_id": "point_id",
    "count": "pols_if_init",
    "issue_age": "age_at_entry",
    "contract": "chassis",
    "term_years": "policy_term",
    "single_premium": "premium_single",
    "yearly_premium": "premium_regular",
    "past_bonuses": "attaching_bonus",
    "opening_units": "units",
    "opening_price": "unit_price_init",
    "opening_asset_share": "asset_share_init",
    "opening_payout": "smoothed_payout_init",
    "opening_bonus_rate": "bonus_rate",
    "withdrawal_rate": "wd_rate",
    "guarantee_years": "guarantee_dates",
}
CONTRACTS = {"UWP_bond": "bond", "CWP_endowment": "endowment"}


def basis() -> dict[str, Any]:
    """With level bonuses. Override `terms.bonus_policy` with "dynamic" for the rule."""
    lapses = FOLDER / "lapse_table.csv"
    return {
        "product": WithProfits,
        "step": "monthly",
        "discount_rate": 0.04,  # lifelib does not discount
        "columns": dict(COLUMNS),
        "codes": {"contract": dict(CONTRACTS)},
        "terms": {
            "last_age": 120,
            "allocation": 1.0,
            "death_uplift": 1.01,
            "management_charge": 0.01,
            "guarantee_charge": 0.001,
            "guarantee_charge_cap": 0.02,
            "shareholder_share": 0.1,
            "bonus_interest": 0.04,
            "smoothing_limit": 0.1,
            "least_payout": 0.8,
            "greatest_payout": 1.2,
            "guarantee_target": 0.8,
            "bonus_horizon": 10,
            "bonus_speed": 0.5,
            "bonus_step_limit": 0.01,
        },
        "experience": {
            "mortality": table(FOLDER / "mort_table.csv", "mort_rate", "sex", "age"),
            "mortality_factor": 0.6,
            "surrender": {
                "by": "contract",
                "values": {
                    ours: table(lapses, "lapse_rate", "policy_year", where={"chassis": theirs})
                    for theirs, ours in CONTRACTS.items()
                },
            },
            "reduction_factor": 0.6,
            "anticipation_factor": 0.8,
            "guarantee_take_up": 0.075,
            "maintenance_expense": 30,
            "inflation": 0.03,
        },
    }


def model_points() -> pd.DataFrame:
    """lifelib's six policies, under its own headings, with their years in force as months."""
    points = pd.read_csv(FOLDER / "model_point_table.csv", dtype={"guarantee_dates": str})
    return points.drop(columns="policy_id").assign(duration_months=12 * points["duration_inforce"])


def sample_points(rows: int, seed: int = 0) -> pd.DataFrame:
    """Variations on them in age, sex, size, past and future returns, and options."""
    random = np.random.default_rng(seed)
    points = resample(model_points(), rows, random)
    size, performance = random.lognormal(0, 0.5, rows), random.uniform(0.85, 1.15, rows)
    for name in ("premium_single", "premium_regular", "sum_assured", "attaching_bonus", "units"):
        points[name] = (points[name] * size).round(2)
    for name in ("asset_share_init", "smoothed_payout_init"):
        points[name] = (points[name] * size * performance).round(2)
    bond = points["chassis"] == "UWP_bond"
    dates = random.choice(["10", "10;15", "10;15;20", "20"], rows)
    return points.assign(
        age_at_entry=points["age_at_entry"] + random.integers(-10, 16, rows),
        sex=random.choice(["M", "F"], rows),
        guarantee_dates=points["guarantee_dates"].mask(bond, dates),
        wd_rate=random.choice([0, 0, 0.03, 0.05, 0.075], rows) * bond,
        fund_return=random.normal(0.045, 0.025, rows).round(4),
    )
