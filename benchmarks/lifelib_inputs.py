"""Write Thiele's inputs for lifelib's BasicTerm_ME and CashValue_ME, from the installed lifelib.

python benchmarks/lifelib_inputs.py DIR
"""

import shutil
import sys
from pathlib import Path

import lifelib
import pandas as pd

LIBRARIES = Path(lifelib.__file__).parent / "libraries"
BASIC_TERM = LIBRARIES / "basiclife" / "BasicTerm_ME"
CASH_VALUE = LIBRARIES / "savings" / "CashValue_ME"

# The numbers that lifelib writes into its formulas.
SHARED = """\
product = "lifelib_products.py:{product}"
step = "monthly"
discount_rate = "{name}_tables/spot_rates.csv"

[columns]
issue_age = "age_at_entry"
term_years = "policy_term"
count = "policy_count"
duration_months = "duration_mth"
{columns}
[experience]
mortality = "{name}_tables/mortality.csv"
lapse = [0.1, 0.08, 0.06, 0.04, 0.02]
inflation = 0.01
"""
BASIC_TERM_ONLY = """\
acquisition_expense = 300
maintenance_expense = 60
commission = [1, 0]

[terms]
premium_rate = "basic_term_tables/premium_rates.csv"

[generate]
count = { min = 1, max = 100 }
duration_months = { min = -36, max = 239 }
"""
CASH_VALUE_ONLY = """\
acquisition_expense = 5000
maintenance_expense = 500
commission = 0.05
fund_drift = 0.02
fund_volatility = 0.03
fund_shock = "cash_value_tables/fund_shocks.csv"

[terms]
single_premium = {{ table = "cash_value_tables/specs.csv", keys = ["spec_id"], column = "single" }}
whole_life = {{ table = "cash_value_tables/specs.csv", keys = ["spec_id"], column = "whole_life" }}
premium_load = {{ table = "cash_value_tables/specs.csv", keys = ["spec_id"], column = "load" }}
surrender_charge = "cash_value_tables/surrender_charges.csv"
last_age = {last_age}
fund_fee = 0.01
insurance_load = 1.1
"""


def basic_term_points() -> pd.DataFrame:
    return pd.read_excel(BASIC_TERM / "model_point_table.xlsx")


def cash_value_points() -> pd.DataFrame:
    return pd.read_excel(CASH_VALUE / "model_point_10000.xlsx")


def write_shared_tables(model: Path, tables: Path) -> pd.DataFrame:
    """lifelib counts durations and years from 0, and Thiele from 1. Returns the mortality."""
    tables.mkdir(parents=True, exist_ok=True)
    spot = pd.read_excel(model / "disc_rate_ann.xlsx")
    spot = pd.DataFrame({"projection_year": spot["year"] + 1, "rate": spot["zero_spot"]})
    spot.to_csv(tables / "spot_rates.csv", index=False)
    wide = pd.read_excel(model / "mort_table.xlsx", index_col=0)
    wide.columns = [int(duration) + 1 for duration in wide.columns]
    wide.stack().rename_axis(["age", "policy_year"]).rename("q").to_csv(tables / "mortality.csv")
    return wide


def write_basic_term(folder: Path) -> None:
    tables = folder / "basic_term_tables"
    write_shared_tables(BASIC_TERM, tables)
    rates = pd.read_excel(BASIC_TERM / "premium_table.xlsx", index_col=[0, 1])
    rates.rename_axis(["issue_age", "term_years"]).to_csv(tables / "premium_rates.csv")
    shared = SHARED.format(product="BasicTerm", name="basic_term", columns="")
    (folder / "basic_term.toml").write_text(shared + BASIC_TERM_ONLY, encoding="utf-8")
    basic_term_points().to_parquet(folder / "basic_term.parquet", index=False)


def write_cash_value(folder: Path) -> None:
    tables = folder / "cash_value_tables"
    mortality = write_shared_tables(CASH_VALUE, tables)
    specs = pd.read_excel(CASH_VALUE / "product_spec_table.xlsx", index_col="spec_id")
    flags = {"single": specs["premium_type"] == "SINGLE", "whole_life": specs["is_wl"]}
    pd.DataFrame(flags, dtype=int).assign(load=specs["load_prem_rate"]).to_csv(tables / "specs.csv")
    scales = pd.read_excel(CASH_VALUE / "surr_charge_table.xlsx", index_col=0)
    charges = [
        (spec.Index, duration + 1, scale[spec.surr_charge_id] if spec.has_surr_charge else 0.0)
        for spec in specs.itertuples()
        for duration, scale in scales.iterrows()
    ]
    charges_table = pd.DataFrame(charges, columns=["spec_id", "policy_year", "charge"])
    charges_table.to_csv(tables / "surrender_charges.csv", index=False)
    draws = pd.read_csv(CASH_VALUE / "std_norm_rand.csv").query("scen_id == 1")
    shocks = pd.DataFrame({"projection_month": draws["t"] + 1, "shock": draws["std_norm_rand"]})
    shocks.to_csv(tables / "fund_shocks.csv", index=False)
    columns = 'premium = "premium_pp"\nfund = "av_pp_init"\n'
    shared = SHARED.format(product="CashValue", name="cash_value", columns=columns)
    own = CASH_VALUE_ONLY.format(last_age=(mortality == 1).all(axis=1).idxmax())
    (folder / "cash_value.toml").write_text(shared + own, encoding="utf-8")
    cash_value_points().to_parquet(folder / "cash_value.parquet", index=False)


def write_inputs(folder: Path) -> None:
    write_basic_term(folder)
    write_cash_value(folder)
    shutil.copyfile(Path(__file__).with_name("lifelib_products.py"), folder / "lifelib_products.py")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    write_inputs(Path(sys.argv[1]))
