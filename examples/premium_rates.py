"""Three studies of net premium rates on AM92 ultimate, each as a table and a chart.

    python examples/premium_rates.py DIR

It needs pymort, for the mortality table, and matplotlib.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from thiele.contingencies import Contract, Life, Mortality, increase_option_premium

INTEREST = 0.0425
AM92 = Mortality("soa:2360", select=False)


def whole_life_and_term() -> pl.DataFrame:
    ages = np.arange(50, 91)
    lives = Life(AM92, ages)
    return pl.DataFrame(
        {
            "age": ages,
            "assurance": lives.assurance(INTEREST),
            "annuity_due": lives.annuity(INTEREST),
            "whole_life_premium": Contract(lives, INTEREST, death_benefit=1000).net_premium(),
            "term_premium": Contract(lives, INTEREST, 10, death_benefit=1000).net_premium(),
        }
    )


def impaired_lives() -> pl.DataFrame:
    ages = np.arange(50, 91)
    standard, impaired = Life(AM92, ages), Life(AM92, ages, factor=2)
    return pl.DataFrame(
        {
            "age": ages,
            "assurance": impaired.assurance(INTEREST),
            "annuity_due": impaired.annuity(INTEREST),
            "whole_life_premium": Contract(impaired, INTEREST, death_benefit=1000).net_premium(),
            "standard_premium": Contract(standard, INTEREST, death_benefit=1000).net_premium(),
        }
    )


def increase_option() -> pl.DataFrame:
    """After 10 years, 30% of the survivors double their cover, and they have doubled mortality."""
    ages = np.arange(50, 81)
    lives = Life(AM92, ages)

    def option_premium(both_policies: bool) -> np.ndarray:
        return increase_option_premium(
            lives,
            INTEREST,
            sum_assured=10_000,
            extra_sum_assured=10_000,
            option_year=10,
            take_up=0.3,
            taker_mortality_factor=2,
            loading_applies_to_basic_policy=both_policies,
        )

    return pl.DataFrame(
        {
            "age": ages,
            "basic_premium": Contract(lives, INTEREST, death_benefit=10_000).net_premium(),
            "extra_premium": Contract(lives.aged(10), INTEREST, death_benefit=10_000).net_premium(),
            "option_premium": option_premium(True),
            "option_premium_extra_only": option_premium(False),
        }
    )


def publish(stem: Path, table: pl.DataFrame, title: str, unit: str, **lines: str) -> None:
    """`lines` gives a label for each column that is drawn."""
    table.write_csv(stem.with_suffix(".csv"))
    with pl.Config(
        float_precision=3, tbl_hide_dataframe_shape=True, tbl_hide_column_data_types=True
    ):
        print(title, table.filter(pl.col("age") % 5 == 0), sep="\n")
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for (column, label), style in zip(lines.items(), ("-", "--"), strict=True):
        axes.plot(table["age"], table[column], style, label=label)
    axes.set(title=title, xlabel="Age at entry", ylabel=unit, ylim=(0, None), xmargin=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(stem.with_suffix(".png"), dpi=120)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    per_thousand = "Yearly net premium per 1,000 assured"
    publish(
        folder / "whole-life-and-term-premium-rates",
        whole_life_and_term(),
        f"Whole life and term assurance, AM92 ultimate at {INTEREST:.2%}",
        per_thousand,
        whole_life_premium="Whole life",
        term_premium="10-year term",
    )
    publish(
        folder / "whole-life-impaired-premium-rates",
        impaired_lives(),
        "Whole life assurance for impaired lives",
        per_thousand,
        whole_life_premium="Every mortality rate doubled",
        standard_premium="Standard lives",
    )
    publish(
        folder / "whole-life-increase-option",
        increase_option(),
        "An option to double whole life cover of 10,000 after 10 years",
        "Yearly option premium, for 10 years",
        option_premium="Heavier mortality on both policies",
        option_premium_extra_only="Heavier mortality on the extra policy only",
    )


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "premium_rates"))
