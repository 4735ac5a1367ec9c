"""What a simulation returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from thiele.errors import ThieleError
from thiele.reading.cells import single, to_arrow, to_numpy
from thiele.runner.result import Result, small_table, to_polars
from thiele.runner.summary import count_rows, frames_note, row_grid
from thiele.simulation.projection import Plan, Sums
from thiele.simulation.statistics import percentiles, statistics_table, tails_table
from thiele.simulation.summary import input_rows, outcome_rows, statistics_grid
from thiele.tables.table import Floats
from thiele.text import Block, Displayed

if TYPE_CHECKING:
    import polars as pl

FILES = ("scenarios.parquet", "statistics.parquet", "tails.parquet", "bands.parquet")


@dataclass(eq=False, repr=False)
class Simulation(Displayed):
    """`scenarios`, `statistics`, `tails` and `bands` are polars frames.

    `deterministic` is the plain run on the same basis, whose `policies` and `cashflows` are also
    offered here. `summary` has its measures and the headline statistics.
    """

    _tables: Mapping[str, pa.Table] = field(repr=False)
    deterministic: Result = field(repr=False)
    summary: Mapping[str, Any]
    policy_months: int
    timings: Mapping[str, float]
    out: Path | None
    _signatures: Floats = field(repr=False)  # [scenario, time], of those behind the bands

    @cached_property
    def scenarios(self) -> "pl.DataFrame":
        return to_polars(self._tables["scenarios.parquet"])

    @cached_property
    def statistics(self) -> "pl.DataFrame":
        return to_polars(self._tables["statistics.parquet"])

    @cached_property
    def tails(self) -> "pl.DataFrame":
        return to_polars(self._tables["tails.parquet"])

    @cached_property
    def bands(self) -> "pl.DataFrame":
        if "bands.parquet" not in self._tables:
            raise ThieleError("The product has no output named signature, so there are no bands.")
        return to_polars(self._tables["bands.parquet"])

    @property
    def policies(self) -> "pl.DataFrame":
        return self.deterministic.policies

    @property
    def cashflows(self) -> "pl.DataFrame":
        return self.deterministic.cashflows

    @property
    def rejected(self) -> "pl.DataFrame":
        return self.deterministic.rejected

    def _blocks(self) -> list[Block]:
        rows = [*count_rows(self.summary), *input_rows(self.summary), *outcome_rows(self.summary)]
        frames = [name.removesuffix(".parquet") for name in self._tables]
        note = frames_note([*frames, *self.deterministic._frames()], self.out)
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
        names = small_table({"scenario": labels})["scenario"]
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
    return pa.Table.from_arrays(arrays, list(columns))
