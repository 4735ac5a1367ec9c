"""What a simulation returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from thiele.reading.cells import single, to_arrow, to_numpy
from thiele.runner.result import IN_PYTHON, BaseResult, Result, frame
from thiele.runner.small_tables import small_array
from thiele.runner.summary import count_rows, first_rows, row_grid
from thiele.runner.total_tables import TotalTables
from thiele.simulation.projection import Plan, Sums
from thiele.simulation.statistics import (
    GROUP_HEADLINES,
    headlines,
    percentiles,
    statistics_table,
    tails_table,
)
from thiele.simulation.summary import input_rows, outcome_rows, statistics_grid
from thiele.tables.table import Floats
from thiele.text import Block

if TYPE_CHECKING:
    import polars as pl

FILES = ("scenarios.parquet", "statistics.parquet", "tails.parquet", "bands.parquet")
GROUP_FILES = ("group_scenarios.parquet", "group_statistics.parquet")
_ASK_FOR_GROUPS = 'Ask for groups, as in by="product".'


@dataclass(eq=False, repr=False, kw_only=True)
class Simulation(BaseResult):
    """`scenarios`, `statistics`, `tails` and `bands` are polars frames.

    `deterministic` is the plain run on the same basis, whose `policies`, `cashflows` and `groups`
    are also offered here. `summary` has its measures and the headline statistics.
    """

    deterministic: Result
    policy_months: int
    _signatures: Floats  # [scenario, time], of those behind the bands

    scenarios = frame("scenarios.parquet")
    statistics = frame("statistics.parquet")
    tails = frame("tails.parquet")
    bands = frame("bands.parquet", "Give the product an output named signature.")
    group_scenarios = frame("group_scenarios.parquet", _ASK_FOR_GROUPS)
    group_statistics = frame("group_statistics.parquet", _ASK_FOR_GROUPS)
    policies = frame("policies.parquet")

    @property
    def cashflows(self) -> "pl.DataFrame":
        return self.deterministic.cashflows

    @property
    def groups(self) -> "pl.DataFrame":
        return self.deterministic.groups

    def _blocks(self) -> list[Block]:
        rows = [*count_rows(self.summary), *input_rows(self.summary), *outcome_rows(self.summary)]
        note = self._frames_note("cashflows", *["groups"] * bool(self.deterministic.totals.by))
        statistics = statistics_grid(self._tables["statistics.parquet"])
        return [row_grid(rows), statistics, *self._details(*IN_PYTHON), note]

    def _details(self, most: int, whole: str) -> list[Block]:
        if not (by := self.deterministic.totals.by):
            return []
        table = self._tables["group_statistics.parquet"]
        return first_rows(table, len(by), most, whole.format("group_statistics"))


def by_scenario(plan: Plan, sums: Floats) -> dict[str, Floats]:
    measures = dict(zip(plan.job.measures, sums, strict=True))
    if "pv_premiums" in measures and measures["pv_premiums"].all():
        measures["margin"] = measures["npv"] / measures["pv_premiums"]
    return measures


def result_tables(plan: Plan, sums: Sums, plain: Result, level: float) -> dict[str, pa.Table]:
    measures, labels = by_scenario(plan, sums.measures), plan.scenarios.labels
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
        by_group = to_numpy(single(plain.totals.cashflows()["signature"]))
        signature = by_group.reshape(len(plain.totals.keys), -1).sum(axis=0)
        tables["bands.parquet"] = _table(
            {
                "t": np.arange(plan.times),
                "deterministic": np.pad(signature, (0, plan.times - len(signature))),
                "mean": sums.signature / plan.scenarios.count,
                **percentiles(sums.signatures),
            }
        )
    return tables | (_group_tables(plan, sums, plain.totals, names, level) if plan.by else {})


def _group_tables(
    plan: Plan, sums: Sums, plain: TotalTables, names: pa.Array, level: float
) -> dict[str, pa.Table]:
    groups = np.stack([sums.of_group(key) for key in plain.keys], axis=1)
    measures = dict(zip(plan.job.measures, groups, strict=True))  # each by group and scenario
    scenarios = np.tile(np.arange(len(names)), len(plain.keys))
    columns = plain.key_columns(len(names)) | {"scenario": names.take(to_arrow(scenarios))}
    columns |= {name: values.ravel() for name, values in measures.items()}
    if "pv_premiums" in measures:
        with np.errstate(all="ignore"):
            margin = columns["npv"] / columns["pv_premiums"]
        columns["margin"] = to_arrow(margin, ~np.isfinite(margin))
    rows = [headlines(by_scenario(plan, group), level) for group in groups.swapaxes(0, 1)]
    statistics = plain.key_columns(1) | {"npv": plain.groups()["npv"]}
    for name in (name for name in GROUP_HEADLINES if name in rows[0]):
        statistics[name] = small_array([row[name] for row in rows])
    return dict(zip(GROUP_FILES, map(_table, (columns, statistics)), strict=True))


def _table(columns: Mapping[str, Any]) -> pa.Table:
    arrays = [to_arrow(each) if isinstance(each, np.ndarray) else each for each in columns.values()]
    return pa.table(arrays, list(columns))
