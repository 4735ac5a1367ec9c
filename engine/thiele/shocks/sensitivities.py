"""`thiele.sensitivities`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Unpack

import pyarrow as pa

from thiele.basis.load import BasisLike
from thiele.errors import ThieleError
from thiele.modelpoints.source import Points
from thiele.runner.execution import Execution, Folder, Options
from thiele.runner.job import Job, Names, as_names, offered_among
from thiele.runner.measures import GROUP_MEASURES
from thiele.runner.result import IN_PYTHON, BaseResult, frame
from thiele.runner.summary import Summary, comparison, count_rows, row_grid
from thiele.runner.total_tables import TotalTables
from thiele.shocks.bases import Bases
from thiele.shocks.bridge import bridge_steps
from thiele.shocks.changes import stack_changes
from thiele.shocks.files import BASE, ShocksLike
from thiele.shocks.projection import columns_for_all, project_scenarios, tabulate
from thiele.shocks.sharing import share_kernels
from thiele.text import Block

# Enough for the NPV, margin, IRR and payback of every group.
USUAL_OUTPUTS = ("npv", "pv_premiums", "signature", "discounted_signature")
SCENARIOS, _CASHFLOWS, _BRIDGE = "sensitivities.parquet", "cashflows.parquet", "bridge.parquet"
_STEP = "bridge: "
OtherBases = Sequence[str | os.PathLike[str]] | Mapping[str, BasisLike]


@dataclass(eq=False, repr=False, kw_only=True)
class Sensitivities(BaseResult):
    """`sensitivities`, `cashflows` and `bridge` are polars frames.

    `scenarios` has the whole portfolio's measures on each basis, and `summary` those of the base.
    `steps` has them after each step of the bridge.
    """

    scenarios: Mapping[str, Summary]
    steps: Mapping[str, Summary]
    _base: TotalTables

    sensitivities = frame(SCENARIOS)
    cashflows = frame(_CASHFLOWS)
    bridge = frame(_BRIDGE, 'Ask for one, as in bridge="new.toml".')

    @property
    def _measure(self) -> str | None:
        """What the scenarios are compared by."""
        measures = self._base.measures
        return "npv" if "npv" in measures else next(iter(measures), None)

    def _details(self, most: int, whole: str) -> list[Block]:
        grids: list[Block] = []
        if self._measure and len(self.scenarios) > 1:
            grids.append(comparison("Scenario", self.scenarios, self._measure))
        if self._measure and self.steps:
            grids.append(comparison("Bridge", self.steps, self._measure, stepwise=True))
        return grids

    def _blocks(self) -> list[Block]:
        return [row_grid(count_rows(self.summary)), *self._details(*IN_PYTHON), self._frames_note()]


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
        execution.start(jobs[BASE], SCENARIOS, _CASHFLOWS, *[_BRIDGE] * bool(end))
        for each in jobs.values():
            execution.will_need(each.lines.values())
        outcomes = execution.stream(partial(project_scenarios, jobs), columns_for_all(jobs))
        totals = tabulate(job, outcomes)
        path = {BASE: totals[BASE]} | {name: totals[_STEP + name] for name in steps} if end else {}
        result = _result(execution, {name: totals[name] for name in scenarios}, path)
        execution.publish(result, scenarios=result.scenarios, bridge=result.steps)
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
    job.refuse_groups_named(*(f"{name}_change" for name in (*GROUP_MEASURES, *job.outputs)))


def _result(
    execution: Execution, scenarios: Mapping[str, TotalTables], path: Mapping[str, TotalTables]
) -> Sensitivities:
    by = list(execution.job.by)
    cashflows = {name: each.cashflows() for name, each in scenarios.items()}
    tables = {
        SCENARIOS: scenario_table(scenarios, by),
        _CASHFLOWS: stack_changes("scenario", cashflows, by),
    }
    if path:
        groups = {name: each.groups() for name, each in path.items()}
        tables[_BRIDGE] = stack_changes("step", groups, by, stepwise=True)
    summaries = {name: each.summary() for name, each in scenarios.items()}
    return execution.result(
        Sensitivities,
        summaries[BASE],
        scenarios=summaries,
        steps={name: each.summary() for name, each in path.items()},
        _tables=tables,
        _base=scenarios[BASE],
    )
