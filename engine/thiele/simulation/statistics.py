"""From the results of each scenario to the tables that describe their distribution."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from thiele.errors import ThieleError, display
from thiele.pricing.target import TargetLike, read_target
from thiele.runner.small_tables import small_table
from thiele.simulation.formulas import GUARANTEE_COST, RESERVE_NEEDED
from thiele.tables.table import Floats

PERCENTILES = (1, 5, 25, 50, 75, 95, 99)
LEVELS = (0.7, 0.9, 0.95, 0.99, 0.995)
GROUP_HEADLINES = (
    "mean_npv", "standard_error", "probability_of_loss", "npv_quantile", "npv_cte",
    "guarantee_cost", "guarantee_cost_error", "quantile_reserve", "cte_reserve",
)  # fmt: skip


def tail_mean(values: Floats, level: float) -> float:
    """The CTE: the mean of the highest 1 - level of the values, a last one counting in part."""
    share = (1 - level) * len(values)
    weights = np.clip(share - np.arange(math.ceil(share)), 0, 1)
    return float(weights @ np.sort(values)[::-1][: len(weights)] / share)


def describe(values: Floats) -> dict[str, float | None]:
    """One scenario has no spread to measure."""
    deviation = float(values.std(ddof=1)) if len(values) > 1 else None
    return {
        "mean": float(values.mean()),
        "standard_error": None if deviation is None else deviation / math.sqrt(len(values)),
        "standard_deviation": deviation,
        **{name: float(value) for name, value in percentiles(values).items()},
    }


def percentiles(values: Floats) -> dict[str, Any]:
    """Along the first axis, interpolated as Excel's PERCENTILE.INC does."""
    # One sort takes a third of the time of np.percentile's selections.
    ordered = np.sort(np.ascontiguousarray(values.T)).T
    ranks = np.array(PERCENTILES) / 100 * (len(values) - 1)
    found = [
        ordered[int(rank)] + rank % 1 * (ordered[math.ceil(rank)] - ordered[int(rank)])
        for rank in ranks
    ]
    return {f"q{each:02}": row for each, row in zip(PERCENTILES, found, strict=True)}


def statistics_table(measures: Mapping[str, Floats], deterministic: Mapping[str, Any]) -> pa.Table:
    return _table(
        [
            {"measure": name, "deterministic": deterministic.get(name), **describe(values)}
            for name, values in measures.items()
        ]
    )


def tails(measures: Mapping[str, Floats], level: float) -> dict[str, float]:
    """The bad end of each distribution: low NPVs, and high reserves."""
    npv = measures["npv"]
    found = {
        "level": level,
        "npv_quantile": float(np.quantile(npv, 1 - level)),
        "npv_cte": -tail_mean(-npv, level),
    }
    if RESERVE_NEEDED in measures:
        found["quantile_reserve"] = float(np.quantile(measures[RESERVE_NEEDED], level))
        found["cte_reserve"] = tail_mean(measures[RESERVE_NEEDED], level)
    return found


def tails_table(measures: Mapping[str, Floats], level: float) -> pa.Table:
    return _table([tails(measures, each) for each in sorted({*LEVELS, level})])


def headlines(measures: Mapping[str, Floats], level: float) -> dict[str, Any]:
    npv = describe(measures["npv"])
    found = {
        "mean_npv": npv["mean"],
        "standard_error": npv["standard_error"],
        "probability_of_loss": float((measures["npv"] < 0).mean()),
        **tails(measures, level),
    }
    if GUARANTEE_COST in measures:
        cost = describe(measures[GUARANTEE_COST])
        found |= {"guarantee_cost": cost["mean"], "guarantee_cost_error": cost["standard_error"]}
    return found


def _table(rows: list[dict[str, Any]]) -> pa.Table:
    return small_table({name: [row[name] for row in rows] for name in rows[0]})


@dataclass(frozen=True)
class StochasticTarget:
    """The mean of the NPV, or with a `level` a quantile or a CTE of it."""

    name: str
    value: float
    level: float | None

    @classmethod
    def read(cls, target: TargetLike) -> "StochasticTarget":
        name, value = read_target(target, "q05=0 or mean=500")
        if name in ("mean", "median"):
            return cls(name, value, 0.5 if name == "median" else None)
        # q0.5 could be the median or one in two hundred, so below 1 the sign is needed.
        match = re.fullmatch(r"(?:q|cte)(\d{1,2}(?:\.\d+)?)(%?)", name)
        if not match or not (float(match[1]) >= 1 or (match[2] and float(match[1]))):
            raise ThieleError(
                f"There is no stochastic target '{name}'. Give the NPV's mean, its median, a "
                "percentile such as q05 or q0.5%, or a CTE such as cte95."
            )
        return cls(name, value, float(match[1]) / 100)

    def __str__(self) -> str:
        return f"{self.name}={display(self.value)}"

    def gap(self, measures: Mapping[str, Floats]) -> tuple[float, float]:
        """By how much the target is beaten, and the size of the amounts behind that."""
        npv = measures["npv"]
        if self.level is None:
            reached = float(npv.mean())
        elif self.name.startswith("cte"):
            reached = -tail_mean(-npv, self.level)
        else:
            reached = float(np.quantile(npv, self.level))
        size = float(np.abs(measures["pv_premiums"]).mean()) if "pv_premiums" in measures else 0.0
        return reached - self.value, size + abs(self.value)
