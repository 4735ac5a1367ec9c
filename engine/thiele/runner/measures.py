"""The profit measures of a group or a portfolio, from its totals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from thiele.language.outputs import NEGLIGIBLE_LOSS
from thiele.language.product import Yield
from thiele.native.statuses import YIELD_STATUSES
from thiele.native.yields import solve_yields
from thiele.tables.table import Floats

GROUP_MEASURES = ("model_points", "margin", "irr", "irr_status", "discounted_payback")


def group_measures(
    sums: Mapping[str, Floats], cashflows: Mapping[str, Floats], steps_per_year: int
) -> dict[str, list[Any]]:
    """A list by group for each sum, and for each ratio whose ingredients were asked for."""
    measures: dict[str, list[Any]] = {name: values.tolist() for name, values in sums.items()}
    measures["model_points"] = [int(count) for count in measures["model_points"]]
    if "npv" in sums and "pv_premiums" in sums:
        pairs = zip(measures["npv"], measures["pv_premiums"], strict=True)
        measures["margin"] = [npv / premiums if premiums else None for npv, premiums in pairs]
    if "signature" in cashflows:
        rates, statuses = solve_yields(cashflows["signature"])
        found = [Yield(*pair) for pair in zip(rates.tolist(), statuses.tolist(), strict=True)]
        measures["irr"] = [(1 + y.rate) ** steps_per_year - 1 if y.exists else None for y in found]
        measures["irr_status"] = [YIELD_STATUSES[y.status] for y in found]
    if "discounted_signature" in cashflows:
        to_date = cashflows["discounted_signature"].cumsum(axis=1)
        measures["discounted_payback"] = [
            _payback(row, steps_per_year)
            for row in to_date + NEGLIGIBLE_LOSS * sums["model_points"][:, None]
        ]
    return measures


def _payback(npv_to_date: Floats, steps_per_year: int) -> float | None:
    recoveries = np.flatnonzero((npv_to_date[:-1] < 0) & (npv_to_date[1:] >= 0))
    if len(recoveries):
        return int(recoveries[0] + 1) / steps_per_year
    return None if npv_to_date[-1] < 0 else 0.0
