"""`thiele.sensitivities`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pyarrow as pa

from thiele.basis.load import BasisLike
from thiele.errors import ThieleError
from thiele.modelpoints.source import Points
from thiele.runner.execution import Execution, Folder, Options
from thiele.runner.job import Job, Names, as_names, offered_among
from thiele.runner.result import RowSink, TotalTables, rejected_frame, to_polars
from thiele.runner.summary import comparison, count_rows, frames_note, row_grid
from thiele.shocks.bases import Bases
from thiele.shocks.bridge import bridge_steps
from thiele.shocks.changes import stack_changes
from thiele.shocks.files import BASE, ShocksLike
from thiele.shocks.projection import project_scenarios, reading_for_all, tabulate
from thiele.shocks.sharing import share_kernels
from thiele.text import Block, Displayed, Grid

if TYPE_CHECKING:
    import polars as pl

# Enough for the NPV, margin, IRR and payback of every group.
USUAL_OUTPUTS = ("npv", "pv_premiums", "signature", "discounted_signature")
_STEP = "bridge: "
OtherBases = Sequence[str | os.PathLike[str]] | Mapping[str, BasisLike]


@dataclass(eq=False, repr=False)
class Sensitivities(Displayed):
    """`sensitivities`, `cashflows` and `bridge` are polars frames.

    `scenarios` has the whole portfolio's measures on each basis, and `summary` those of the base.
    `steps` has them after each step of the bridge.
    """

    _tables: Mapping[str, pa.Table] = field(repr=False)
    scenarios: Mapping[str, Mapping[str, Any]] = field(repr=False)
    steps: Mapping[str, Mapping[str, Any]] = field(repr=False)
    summary: Mapping[str, Any]
    timings: Mapping[str, float]
    out: Path | None
    rejected_rows: RowSink | None = field(repr=False)
    _base: TotalTables = field(repr=False)

    @cached_property
    def sensitivities(self) -> "pl.DataFrame":
        return to_polars(self._tables["sensitivities.parquet"])

    @cached_property
    def cashflows(self) -> "pl.DataFrame":
        return to_polars(self._tables["cashflows.parquet"])

    @cached_property
    def bridge(self) -> "pl.DataFrame":
        if "bridge.parquet" not in self._tables:
            raise ThieleError('This run has no bridge. Ask for one, as in bridge="new.toml".')
        return to_polars(self._tables["bridge.parquet"])

    @cached_property
    def rejected(self) -> "pl.DataFrame":
        return rejected_frame(self.rejected_rows)

    @property
    def _measure(self) -> str | None:
        """What the scenarios are compared by."""
        measures = self._base.measures
        return "npv" if "npv" in measures else next(iter(measures), None)

    def _comparisons(self) -> list[Grid]:
        grids = []
        if self._measure and len(self.scenarios) > 1:
            grids.append(comparison("Scenario", self.scenarios, self._measure))
        if self._measure and self.steps:
            grids.append(comparison("Bridge", self.steps, self._measure, stepwise=True))
        return grids

    def _blocks(self) -> list[Block]:
        frames = [name.removesuffix(".parquet") for name in self._tables]
        note = frames_note([*frames, *["rejected"] * bool(self.rejected_rows)], self.out)
        return [row_grid(count_rows(self.summary)), *self._comparisons(), note]


def sensitivities(
    points: Points,
    basis: BasisLike,
    shocks: ShocksLike | None = None,
    out: Folder = None,
    *,
    against: OtherBases = (),
    bridge: BasisLike | None = None,
    outputs: Names = None,
    by: Names = None,
    **options: Unpack[Options],
) -> Sensitivities:
    """Project model points on a basis and on variations of it, in one pass.

    `shocks` is a TOML file, or a dict of the same shape. `against` holds whole other bases: paths,
    or a dict by name. `bridge` is a basis to reach one changed assumption at a time. `outputs`
    names further results to compare, besides the profit measures and the signature.
    """
    if shocks is None and not against and bridge is None:
        raise ThieleError("Nothing is varied. Give --shocks, --against or --bridge.")
    arguments = {"shocks": shocks, "against": against, "bridge": bridge}
    with Execution("sensitivities", basis, out, options, **arguments) as execution:
        bases = Bases(execution.basis)
        if shocks is not None:
            bases.add_shocks(shocks)
        for name, other in _named(against):
            bases.add(name, bases.comparable(other))
        scenarios = bases.resolve()
        end = None if bridge is None else bases.comparable(bridge)
        wanted = offered_among(execution.basis, USUAL_OUTPUTS) + as_names(outputs)
        job = Job(points, bases.recorded(scenarios[BASE]), wanted or None, by)
        _check_names(job)
        steps = {} if end is None else bridge_steps(job, end)
        everything = scenarios | {_STEP + name: setups for name, setups in steps.items()}
        jobs = dict(zip(everything, share_kernels(job, list(everything.values())), strict=True))
        files = ["sensitivities.parquet", "cashflows.parquet", *["bridge.parquet"] * bool(end)]
        execution.start(reading_for_all(jobs[BASE], jobs.values()), *files)
        for each in jobs.values():
            each.compile()
        totals = tabulate(job, execution.stream(partial(project_scenarios, jobs)))
        path = {BASE: totals[BASE]} | {name: totals[_STEP + name] for name in steps} if end else {}
        result = _report(execution, {name: totals[name] for name in scenarios}, path)
        execution.publish(
            result,
            {"summary": result.summary, "scenarios": result.scenarios, "bridge": result.steps},
        )
    return result


def scenario_table(scenarios: Mapping[str, TotalTables], by: Sequence[str]) -> pa.Table:
    """The measures of each scenario and group, with their change from the base."""
    return stack_changes("scenario", {name: each.groups() for name, each in scenarios.items()}, by)


def _named(against: OtherBases) -> list[tuple[str, BasisLike]]:
    if isinstance(against, Mapping):
        return list(against.items())
    paths = [against] if isinstance(against, str | os.PathLike) else list(against)
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise ThieleError('against: a basis that is not a file needs a name. Give {"name": basis}.')
    stems = [BASE, *(Path(path).stem for path in paths)]
    return [
        (Path(path).stem if stems.count(Path(path).stem) == 1 else os.fspath(path), path)
        for path in paths
    ]


def _check_names(job: Job) -> None:
    for name in {"scenario", "step"} & {*job.by, *job.outputs}:
        raise ThieleError(f"'{name}' is a column of the results. Give yours another name.")


def _report(
    execution: Execution, scenarios: Mapping[str, TotalTables], path: Mapping[str, TotalTables]
) -> Sensitivities:
    by, store = list(execution.job.by), execution.store
    cashflows = {name: each.cashflows() for name, each in scenarios.items()}
    tables = {
        "sensitivities.parquet": scenario_table(scenarios, by),
        "cashflows.parquet": stack_changes("scenario", cashflows, by),
    }
    if path:
        groups = {name: each.groups() for name, each in path.items()}
        tables["bridge.parquet"] = stack_changes("step", groups, by, stepwise=True)
    if store:
        for name, table in tables.items():
            store.append(name, table)
    summaries, steps = (
        {name: each.summary() for name, each in part.items()} for part in (scenarios, path)
    )
    folder = store.folder if store else None
    summary = summaries[BASE] | execution.counts()
    rejected = execution.rejects.sink if execution.rejects else None
    return Sensitivities(
        tables, summaries, steps, summary, execution.timings, folder, rejected, scenarios[BASE]
    )
