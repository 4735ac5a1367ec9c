"""`thiele.price`."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from thiele.basis.load import BasisLike
from thiele.errors import ThieleError
from thiele.modelpoints.source import Points, PointSource
from thiele.pricing.grid import grid_points, rate_table, rates_alone
from thiele.pricing.policies import STATUS, STATUSES, Pricing, price_chunk
from thiele.pricing.portfolio import PortfolioSearch
from thiele.pricing.summary import outcome_rows
from thiele.pricing.target import Target, TargetLike
from thiele.pricing.unknown import BasisValue, column_to_solve
from thiele.reading.cells import single, to_numpy
from thiele.reading.names import normal_name
from thiele.runner.chunks import ChunkResult, project_chunk
from thiele.runner.collection import collect, result_files
from thiele.runner.execution import Execution, Folder, Options
from thiele.runner.job import Job, Names, as_names, offered_among
from thiele.runner.result import Result, frame
from thiele.runner.summary import Row, Summary, comparison, first_rows
from thiele.shocks.bases import Bases
from thiele.shocks.files import BASE, ShocksLike
from thiele.shocks.sensitivities import SCENARIOS, scenario_table
from thiele.text import Block

RATES = "rates.parquet"


@dataclass(eq=False, repr=False, kw_only=True)
class Prices(Result):
    """A run at the solved values. `summary` also says what was solved, and how it went.

    With a grid, `rates` is the rate table. With shocks, `sensitivities` has each scenario.
    """

    _scenarios: Mapping[str, Summary] = field(default_factory=dict)

    rates = frame(RATES, "Ask for a rate table with grid=.")
    sensitivities = frame(SCENARIOS, "Ask for scenarios with shocks=.")

    def _headlines(self) -> list[Row]:
        return [*outcome_rows(self.summary), *super()._headlines()]

    def _details(self, most: int, whole: str) -> list[Block]:
        blocks = super()._details(most, whole)
        if RATES in self._tables:
            rates = rates_alone(self._tables[RATES])
            keys = rates.column_names.index(self.summary["solve"])
            blocks += first_rows(rates, keys, most, whole.format("rates"))
        return [*blocks, comparison("Scenario", self._scenarios)] if self._scenarios else blocks


def price(
    points: Points | None,
    basis: BasisLike,
    solve: str,
    target: TargetLike,
    out: Folder = None,
    *,
    grid: Mapping[str, Any] | None = None,
    shocks: ShocksLike | None = None,
    outputs: Names = None,
    by: Names = None,
    **options: Unpack[Options],
) -> Prices:
    """Solve for the value that meets a target, such as "margin=0.05", "npv=0" or {"irr": 0.12}.

    If `solve` names a model-point column, each policy gets a value of its own. If it is a dotted
    basis key, one value is found for the portfolio, on the worst of `shocks` if they are given.
    In place of `points`, `grid` maps columns to their values, and every combination is priced.
    """
    if (points is None or (isinstance(points, tuple) and not points)) != bool(grid):
        raise ThieleError("Give either model points, or --grid for a rate table.")
    arguments = {"solve": solve, "target": target, "shocks": shocks}
    with Execution("price", basis, out, options, **arguments) as execution:
        basis = execution.basis
        wanted, column = Target.read(target, basis), column_to_solve(solve, basis)
        if column is None and grid:
            raise ThieleError("--grid makes a table of a column's values. Solve one, as premium.")
        if column is not None and shocks is not None:
            raise ThieleError(
                f"--shocks goes with a basis value, and {solve} is a column. Price it on the "
                "adverse basis with --set, or solve a basis key."
            )
        if outputs is not None:
            needed = offered_among(basis, ["npv", "pv_premiums", wanted.measure])
            outputs = needed + as_names(outputs)
        if column is None:
            unknown = BasisValue.read(solve, basis)
            result = _price_portfolio(execution, points, unknown, wanted, shocks, outputs, by)
        else:
            if grid:
                points, basis = grid_points(grid, basis, column, as_names(by))
            job = Job(points, basis, outputs, by, supplied=[column])
            result = _price_policies(execution, job, column, wanted, points if grid else None)
        execution.publish(result, policy_months=result.policy_months)
    return result


def _price_policies(
    execution: Execution, job: Job, column: str, target: Target, grid: pa.Table | None
) -> Prices:
    if normal_name(column) in map(normal_name, job.by) or column in job.measures:
        raise ThieleError(f"{column} is solved for, so it cannot also be a group or a measure.")
    job.refuse_groups_named(STATUS)
    pricing = Pricing.prepare(job, column, target)
    execution.start(job, *result_files(job), *[RATES] * (grid is not None))
    execution.will_need(pricing.searches.values())
    counts, kept = np.zeros(len(STATUSES), np.int64), []

    def counted(chunks: Iterable[ChunkResult]) -> Iterator[ChunkResult]:
        for chunk in chunks:
            statuses = to_numpy(single(chunk.policies[STATUS]).indices)
            counts[:] += np.bincount(statuses, minlength=len(STATUSES))
            kept.extend([] if grid is None else [chunk.policies])
            yield chunk

    chunks = execution.stream(partial(price_chunk, pricing), job.columns)
    result = collect(Prices, execution, counted(chunks))
    reasons = {reason: int(n) for reason, n in zip(STATUSES[1:], counts[1:], strict=True) if n}
    outcome = {"solved": int(counts[0]), "unsolved": sum(reasons.values()), "reasons": reasons}
    result.summary |= {"solve": column, "target": str(target), **outcome}
    if grid is not None:
        result._tables[RATES] = rate_table(grid, pa.concat_tables(kept), column)
    return result


def _price_portfolio(
    execution: Execution,
    points: Points,
    unknown: BasisValue,
    target: Target,
    shocks: ShocksLike | None,
    outputs: Names,
    by: Names,
) -> Prices:
    bases, source = Bases(execution.basis), PointSource(points, execution.basis.settings)
    if shocks is not None:
        bases.add_shocks(shocks)

    def job_at(value: float) -> Job:
        return Job(source, bases.recorded(bases.resolve(unknown.shock(value))[BASE]), outputs, by)

    search, job = PortfolioSearch(source, bases, unknown, target, by), job_at(unknown.start)
    execution.start(job, *result_files(job), *[SCENARIOS] * (shocks is not None))
    solution = search.solve(execution)
    job = job_at(solution.value)
    execution.prepare(job)
    chunks = execution.stream(partial(project_chunk, job), job.columns)
    solved = (chunk.with_solved(unknown.name, solution.value) for chunk in chunks)
    result = collect(Prices, execution, solved)
    result.summary |= {"solve": unknown.name, "target": str(target), "value": solution.value}
    if shocks is not None:
        result.summary["worst_scenario"] = solution.worst
        result._tables[SCENARIOS] = scenario_table(solution.scenarios, list(job.by))
        result._scenarios = {name: each.summary() for name, each in solution.scenarios.items()}
    return result
