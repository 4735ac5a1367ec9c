"""`thiele.run` and `thiele.check`."""

import os
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from thiele.basis.load import BasisLike, load_basis
from thiele.modelpoints.faults import FaultReport
from thiele.modelpoints.source import Points
from thiele.runner.chunks import ChunkResult, project_chunk
from thiele.runner.job import Job, Names
from thiele.runner.manifest import describe_run
from thiele.runner.result import Result, RowSink, TotalTables
from thiele.runner.store import Store
from thiele.runner.stream import Progress, in_order, thread_count
from thiele.runner.totals import Totals


def run(
    points: Points,
    basis: BasisLike,
    outputs: Names = None,
    out: str | os.PathLike[str] | None = None,
    *,
    by: Names = None,
    overrides: Mapping[str, Any] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Project model points on a basis.

    `points` is a file, a folder, a glob, or a polars, pandas or Arrow table. `outputs` names what
    to compute, and `by` the columns to group totals by. With `out`, results are written to that
    folder and memory does not grow with the portfolio. Bad input raises ThieleError.
    """
    started, threads = time.perf_counter(), thread_count(threads)
    job = Job(points, load_basis(basis, overrides), outputs, by)
    with ExitStack() as stack:
        store = None if out is None else stack.enter_context(Store(Path(out)))
        policies, totals, by_schema = RowSink("policies.parquet", store), Totals(), pa.schema([])
        if store:
            store.reserve("cashflows.parquet", *["groups.parquet"] * bool(job.by))
            hashes = stack.enter_context(ThreadPoolExecutor(1)).submit(job.source.hashes)
        job.compile()
        compiled = time.perf_counter()
        for result in stack.enter_context(closing(valid_chunks(job, threads, progress))):
            assert result.policies is not None
            policies.append(result.policies)
            totals.add(result.totals)
            by_schema = by_schema or result.policies.select(list(job.by)).schema
        timings = {"prepare": compiled - started, "project": time.perf_counter() - compiled}
        tables = TotalTables(totals, job.totals, by_schema, job.basis.steps_per_year)
        summary, months = tables.summary(), totals.steps * 12 // job.basis.steps_per_year
        if store:
            store.append("cashflows.parquet", cashflows := tables.cashflows())
            if job.by:
                store.append("groups.parquet", tables.groups())
            manifest = describe_run(job, "run", hashes.result()) | {
                "rows": {"model_points": policies.rows, "cashflows": len(cashflows)},
                "policy_months": months,
                "summary": summary,
                "threads": threads,
                "seconds": timings | {"total": time.perf_counter() - started},
            }
            store.publish(manifest)
    return Result(policies, tables, summary, months, timings, store.folder if store else None)


def check(
    points: Points,
    basis: BasisLike,
    *,
    overrides: Mapping[str, Any] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> int:
    """Raise whatever `run` would, and keep nothing. Returns the number of model points.

    Only a projection shows which table cells a policy needs, so this projects.
    """
    job = Job(points, load_basis(basis, overrides))
    job.compile()
    results = valid_chunks(job, thread_count(threads), progress)
    return sum(int(result.totals.sums["model_points"].sum()) for result in results)


def valid_chunks(job: Job, threads: int, progress: Progress | None) -> Iterator[ChunkResult]:
    """Results until the first fault. The rest is still read, so that one error lists them all."""
    report = FaultReport(job.source)
    for chunk, result in in_order(partial(project_chunk, job), job.chunks(), threads):
        if result.faults:
            report.add(chunk, result.faults)
        elif not report.rows:
            yield result
        if progress:
            progress(chunk.first + len(chunk.table), job.source.expected_rows)
    report.raise_any()
