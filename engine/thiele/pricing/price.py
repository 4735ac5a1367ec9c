"""`thiele.price`."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Unpack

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
from thiele.reading.cells import single, to_arrow, to_numpy
from thiele.reading.names import normal_name
from thiele.runner.chunks import ChunkResult, project_chunk
from thiele.runner.execution import Execution, Folder, Options
from thiele.runner.job import Job, Names, as_names, offered_among
from thiele.runner.result import ROWS_DISPLAYED, Result, to_polars
from thiele.runner.run import collect, describe_result, result_files
from thiele.runner.summary import Summary, all_rows, comparison, first_rows, frames_note, row_grid
from thiele.shocks.bases import Bases
from thiele.shocks.files import BASE, ShocksLike
from thiele.shocks.sensitivities import scenario_table
from thiele.text import Block

if TYPE_CHECKING:
    import polars as pl

_RATES, _SCENARIOS = "rates.parquet", "sensitivities.parquet"


@dataclass(eq=False, repr=False)
class Prices(Result):
    """A run at the solved values. `summary` also says what was solved, and how it went.

    With a grid, `rates` is the rate table. With shocks, `sensitivities` has each scenario.
    """

    _tables: Mapping[str, pa.Table] = field(default_factory=dict, repr=False)
    _scenarios: Mapping[str, Summary] = field(default_factory=dict, repr=False)

    @cached_property
    def rates(self) -> "pl.DataFrame":
        return self._frame(_RATES, "no rate table. Ask for one with grid=")

    @cached_property
    def sensitivities(self) -> "pl.DataFrame":
        return self._frame(_SCENARIOS, "no scenarios. Ask for them with shocks=")

    def _frame(self, name: str, lacking: str) -> "pl.DataFrame":
        if name not in self._tables:
            raise ThieleError(f"This run has {lacking}.")
        return to_polars(self._tables[name])

    def _blocks(self) -> list[Block]:
        rows = [*outcome_rows(self.summary), *all_rows(self.summary, self.totals.measures)]
        blocks: list[Block] = [row_grid(rows), *self._group_blocks()]
        if _RATES in self._tables:
            rates = rates_alone(self._tables[_RATES])
            keys = rates.column_names.index(self.summary["solve"])
            blocks += first_rows(rates, keys, ROWS_DISPLAYED, ".rates")
        if self._scenarios:
            blocks.append(comparison("Scenario", self._scenarios))
        frames = [*self._frames(), *(name.removesuffix(".parquet") for name in self._tables)]
        return [*blocks, frames_note(frames, self.out)]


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
            outputs = offered_among(basis, ["npv", "pv_premiums", wanted.measure]) + as_names(
                outputs
            )
        if column is None:
            unknown = BasisValue.read(solve, basis)
            result = _price_portfolio(execution, points, unknown, wanted, shocks, outputs, by)
        else:
            if grid:
                points, basis = grid_points(grid, basis, column, as_names(by))
            job = Job(points, basis, outputs, by, supplied=[column])
            result = _price_policies(execution, job, column, wanted, points if grid else None)
        if execution.store:
            for name, table in result._tables.items():
                execution.store.append(name, table)
        execution.publish(result, describe_result(result))
    return result


def _price_policies(
    execution: Execution, job: Job, column: str, target: Target, grid: pa.Table | None
) -> Prices:
    if normal_name(column) in map(normal_name, job.by) or column in job.measures:
        raise ThieleError(f"{column} is solved for, so it cannot also be a group or a measure.")
    pricing = Pricing.prepare(job, column, target)
    execution.start(job, *result_files(job), *[_RATES] * (grid is not None))
    pricing.compile()
    counts, kept = np.zeros(len(STATUSES), np.int64), []

    def counted(chunks: Iterable[ChunkResult]) -> Iterator[ChunkResult]:
        for chunk in chunks:
            assert chunk.policies is not None
            statuses = to_numpy(single(chunk.policies[STATUS]).indices)
            counts[:] += np.bincount(statuses, minlength=len(STATUSES))
            kept.extend([] if grid is None else [chunk.policies])
            yield chunk

    result = collect(execution, counted(execution.stream(partial(price_chunk, pricing))))
    reasons = {reason: int(n) for reason, n in zip(STATUSES[1:], counts[1:], strict=True) if n}
    outcome = {"solved": int(counts[0]), "unsolved": sum(reasons.values()), "reasons": reasons}
    tables = {} if grid is None else {_RATES: rate_table(grid, pa.concat_tables(kept), column)}
    return _prices(result, {"solve": column, "target": str(target), **outcome}, tables)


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
    job.columns |= search.reader.columns
    execution.start(job, *result_files(job), *[_SCENARIOS] * (shocks is not None))
    solution = search.solve(execution)
    job = job_at(solution.value)
    execution.prepare(job)
    chunks = execution.stream(partial(project_chunk, job))
    result = collect(execution, (with_value(c, unknown.name, solution.value) for c in chunks))
    outcome = {"solve": unknown.name, "target": str(target), "value": solution.value}
    if shocks is None:
        return _prices(result, outcome, {})
    tables = {_SCENARIOS: scenario_table(solution.scenarios, list(job.by))}
    prices = _prices(result, outcome | {"worst_scenario": solution.worst}, tables)
    return replace(prices, _scenarios={n: each.summary() for n, each in solution.scenarios.items()})


def with_value(chunk: ChunkResult, name: str, value: float) -> ChunkResult:
    """A chunk's results with a column for the value that was solved."""
    assert chunk.policies is not None
    column = to_arrow(np.full(len(chunk.policies), value))
    return replace(chunk, policies=chunk.policies.add_column(1, name, column))


def _prices(result: Result, outcome: Mapping[str, Any], tables: Mapping[str, pa.Table]) -> Prices:
    parts = {each.name: getattr(result, each.name) for each in fields(result)}
    return Prices(**parts | {"summary": {**result.summary, **outcome}, "_tables": tables})
