"""`thiele.run` and `thiele.check`."""

from collections.abc import Iterable
from functools import partial
from typing import Any, Unpack

import pyarrow as pa

from thiele.basis.load import BasisLike
from thiele.modelpoints.source import Points
from thiele.runner.chunks import ChunkResult, project_chunk
from thiele.runner.execution import Execution, Folder, Options
from thiele.runner.job import Job, Names, as_names
from thiele.runner.paths import PathWriter
from thiele.runner.profitability import Profitability
from thiele.runner.result import Result, RowSink, TotalTables
from thiele.runner.totals import Totals


def run(
    points: Points,
    basis: BasisLike,
    outputs: Names = None,
    out: Folder = None,
    *,
    by: Names = None,
    paths: Names = None,
    **options: Unpack[Options],
) -> Result:
    """Project model points on a basis.

    `points` is a file, a folder, a glob, or a polars, pandas or Arrow table. `outputs` names what
    to compute, `by` the columns to group totals by, and `paths` the formulas to keep for every
    policy and step. With `out`, results are written to that folder and memory does not grow with
    the portfolio. Bad input raises ThieleError, unless it lies in single rows and `skip_invalid`
    is true: those are then left out, and listed in `rejected`.
    """
    with Execution("run", basis, out, options, paths=as_names(paths)) as execution:
        job = Job(points, execution.basis, outputs, by)
        writer = PathWriter(job, as_names(paths), execution.store) if paths else None
        execution.start(job, *result_files(job))
        result = collect(execution, execution.stream(partial(project_chunk, job)))
        if writer:
            result.path_rows = writer.write(execution)
        execution.publish(result, describe_result(result))
    return result


def check(points: Points, basis: BasisLike, **options: Unpack[Options]) -> int:
    """Raise whatever `run` would, and keep nothing. Returns the number of model points.

    Only a projection shows which table cells a policy needs, so this projects.
    """
    with Execution("check", basis, None, options) as execution:
        execution.start(job := Job(points, execution.basis))
        results = execution.stream(partial(project_chunk, job))
        return sum(int(result.totals.sums["model_points"].sum()) for result in results)


def result_files(job: Job) -> list[str]:
    return ["cashflows.parquet", *["groups.parquet"] * bool(job.by)]


def collect(execution: Execution, chunks: Iterable[ChunkResult]) -> Result:
    """Chunks' results as one, with its files drafted."""
    job, store, steps_per_year = execution.job, execution.store, execution.basis.steps_per_year
    policies, totals, by = RowSink("policies.parquet", store), Totals(), pa.schema([])
    profile = Profitability()
    for chunk in chunks:
        assert chunk.policies is not None
        policies.append(chunk.policies)
        totals.add(chunk.totals)
        profile.add(chunk.profitability)
        by = by or chunk.policies.select(list(job.by)).schema
    tables = TotalTables(totals, job.totals, by, steps_per_year)
    if store:
        store.append("cashflows.parquet", tables.cashflows())
        if job.by:
            store.append("groups.parquet", tables.groups())
    months, folder = totals.steps * 12 // steps_per_year, store.folder if store else None
    summary = tables.summary() | execution.counts()
    rejected = execution.rejects.sink if execution.rejects else None
    return Result(
        policies, tables, summary, months, execution.timings, folder, None, rejected, profile
    )


def describe_result(result: Result) -> dict[str, Any]:
    return {"summary": result.summary, "policy_months": result.policy_months}
