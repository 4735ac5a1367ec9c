"""What a simulation returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from thiele.reading.cells import single, to_arrow, to_numpy
from thiele.runner.result import BaseResult, Result, frame
from thiele.runner.small_tables import small_array
from thiele.runner.summary import count_rows, row_grid
from thiele.simulation.projection import Plan, Sums
from thiele.simulation.statistics import percentiles, statistics_table, tails_table
from thiele.simulation.summary import input_rows, outcome_rows, statistics_grid
from thiele.tables.table import Floats
from thiele.text import Block

if TYPE_CHECKING:
    import polars as pl

FILES = ("scenarios.parquet", "statistics.parquet", "tails.parquet", "bands.parquet")


@dataclass(eq=False, repr=False, kw_only=True)
class Simulation(BaseResult):
    """`scenarios`, `statistics`, `tails` and `bands` are polars frames.

    `deterministic` is the plain run on the same basis, whose `policies` and `cashflows` are also
    offered here. `summary` has its measures and the headline statistics.
    """

    deterministic: Result
    policy_months: int
    _signatures: Floats  # [scenario, time], of those behind the bands

    scenarios = frame("scenarios.parquet")
    statistics = frame("statistics.parquet")
    tails = frame("tails.parquet")
    bands = frame("bands.parquet", "Give the product an output named signature.")
    policies = frame("policies.parquet")

    @property
    def cashflows(self) -> "pl.DataFrame":
        return self.deterministic.cashflows

    def _blocks(self) -> list[Block]:
        rows = [*count_rows(self.summary), *input_rows(self.summary), *outcome_rows(self.summary)]
        note = self._frames_note("cashflows")
        return [row_grid(rows), statistics_grid(self._tables["statistics.parquet"]), note]


def by_scenario(plan: Plan, sums: Sums) -> dict[str, Floats]:
    measures = dict(zip(plan.job.measures, sums.measures, strict=True))
    if "pv_premiums" in measures and measures["pv_premiums"].all():
        measures["margin"] = measures["npv"] / measures["pv_premiums"]
    return measures


def result_tables(plan: Plan, sums: Sums, plain: Result, level: float) -> dict[str, pa.Table]:
    measures, labels = by_scenario(plan, sums), plan.scenarios.labels
    if isinstance(labels, range):
        names = to_arrow(np.arange(labels.start, labels.stop))
    else:
        names = small_array(labels)
    tables = {
        "scenarios.parquet": _table({"scenario": names} | measures),
        "statistics.parquet": statistics_table(measures, plain.summary),
        "tails.parquet": tails_table(measures, level),
    }
    if plan.job.totals:
        signature = to_numpy(single(plain.totals.cashflows()["signature"]))
        tables["bands.parquet"] = _table(
            {
                "t": np.arange(plan.times),
                "deterministic": np.pad(signature, (0, plan.times - len(signature))),
                "mean": sums.signature / plan.scenarios.count,
                **percentiles(sums.signatures),
            }
        )
    return tables


def _table(columns: Mapping[str, Any]) -> pa.Table:
    arrays = [to_arrow(each) if isinstance(each, np.ndarray) else each for each in columns.values()]
    return pa.table(arrays, list(columns))
