"""The basis and model points for occupational disability cover. The figures are lifelib's."""

from typing import Any

import numpy as np
import pandas as pd

from examples.berufsunfaehigkeit.product import OccupationalDisability
from examples.lifelib_data import product_folder, resample, table

FOLDER = product_folder("delib", "berufsunfaehigkeit")

COLUMNS = {
    "policy_id": "point_id",
    "issue_age": "entry_age",
    "duration_months": "duration_init_months",
    "months_in_claim": "claim_duration_init",
    "monthly_benefit": "bu_rente_mth",
    "waiting_months": "karenz_months",
    "claim_escalation": "leistungsdyn_rate",
    "indexation": "beitragsdyn_rate",
    "quoted_premium": "gross_prem_ann",
    "share_collected": "beitragsverrechnung",
    "risk_loading": "risk_factor",
    "sick_note_clause": "au_klausel",
    "sick_note_factor": "au_uplift",
    "reintegration_months": "wiedereingliederung_months",
}


def basis() -> dict[str, Any]:
    """Best estimates, with the first-order margins under [valuation]."""
    modes, deaths = FOLDER / "freq_loading_table.csv", FOLDER / "mortality_table.csv"
    claims = FOLDER / "claim_duration_table.csv"
    by_claim_year = {"rename": {"dur_year": "claim_year"}, "between": "hold"}
    return {
        "product": OccupationalDisability,
        "step": "monthly",
        "discount_rate": 0.04,  # lifelib does not discount
        "columns": dict(COLUMNS),
        "codes": {
            "status": {"aktiv": "active", "leistung": "in_claim"},
            "premium_form": {"dynamik": "indexed"},
            "sick_note_clause": {"true": "yes", "false": "no"},
        },
        "terms": {
            "run_off_months": 3,
            "months_between_premiums": table(modes, "prem_mode_months", "prem_mode"),
            "instalment_loading": table(modes, "freq_load", "prem_mode"),
            "technical_interest": 0.01,
        },
        "experience": {
            "inception": table(FOLDER / "inception_table.csv", "inc_rate", "age", between="hold"),
            "occupation_factor": table(
                FOLDER / "occupation_table.csv", "occ_factor", "berufsgruppe"
            ),
            "acceptance": 0.8,
            "recovery": table(claims, "recov_rate", "dur_year", **by_claim_year),
            "active_mortality": table(deaths, "mort_rate_actv", "age", between="hold"),
            "disabled_mortality": table(deaths, "mort_rate_dis", "age", between="hold"),
            "claim_selection": table(claims, "mort_dis_sel_factor", "dur_year", **by_claim_year),
            "lapse": table(FOLDER / "lapse_table.csv", "lapse_rate", "policy_year"),
            "acquisition_cost": 0.025,
            "collection_cost": 0.09,
            "policy_cost": 18,
            "assessment_cost": 800,
            "payment_cost": 12,
        },
        "valuation": {
            "inception": {"factor": 1.3},
            "recovery": {"factor": 0.7},
            "active_mortality": {"factor": 0.8},
            "disabled_mortality": {"factor": 0.8},
            "lapse": 0,
        },
    }


def model_points() -> pd.DataFrame:
    """lifelib's thirteen policies, under its own headings."""
    return pd.read_csv(FOLDER / "model_point_table.csv")


def sample_points(rows: int, seed: int = 0) -> pd.DataFrame:
    """Variations on them in age, size, occupation and time in force. Some are in claim."""
    random = np.random.default_rng(seed)
    points = resample(model_points(), rows, random)
    age = points["entry_age"] + random.integers(-5, 6, rows)
    size = random.lognormal(0, 0.3, rows)
    claiming = points["status"] == "leistung"
    term = 12 * (points["benefit_end_age"] - age)
    months = random.integers(1, term) * (claiming | (random.random(rows) < 0.6))
    quoted = points["gross_prem_ann"] > 0
    occupation = random.choice(["BG1", "BG2", "BG3", "BG4", "BG5"], rows)
    return points.assign(
        entry_age=age,
        berufsgruppe=points["berufsgruppe"].where(quoted, occupation),
        bu_rente_mth=points["bu_rente_mth"] * size,  # rounded to the cent, some rows would repeat
        gross_prem_ann=(points["gross_prem_ann"] * size).round(2),
        prem_mode=random.choice(["monthly", "quarterly", "half_yearly", "annual"], rows),
        au_uplift=np.where(points["au_klausel"], random.uniform(1, 1.2, rows).round(2), 1.0),
        duration_init_months=months,
        claim_duration_init=random.integers(0, np.clip(months, 1, 150)) * claiming,
    )
