"""The results of the chunks, put together as those of the run."""

from collections.abc import Iterable
from typing import TypeVar

import pyarrow as pa

from thiele.runner.chunks import ChunkResult
from thiele.runner.execution import Execution
from thiele.runner.job import Job
from thiele.runner.profitability import Profitability
from thiele.runner.result import Result
from thiele.runner.total_tables import TotalTables
from thiele.runner.totals import Totals

Kind = TypeVar("Kind", bound=Result)


def result_files(job: Job) -> list[str]:
    return ["policies.parquet", "cashflows.parquet", *["groups.parquet"] * bool(job.by)]


def collect(kind: type[Kind], execution: Execution, chunks: Iterable[ChunkResult]) -> Kind:
    """Drafts the `result_files` too."""
    job, store, steps_per_year = execution.job, execution.store, execution.basis.steps_per_year
    policies, totals, by = execution.sink("policies.parquet"), Totals(), pa.schema([])
    profitability = Profitability()
    for chunk in chunks:
        policies.append(chunk.policies)
        totals.add(chunk.totals)
        profitability.add(chunk.profitability)
        by = by or chunk.policies.select(list(job.by)).schema
    tables = TotalTables(totals, job.totals, by, steps_per_year)
    if store:
        store.append("cashflows.parquet", tables.cashflows())
        if job.by:
            store.append("groups.parquet", tables.groups())
    return execution.result(
        kind,
        tables.summary(),
        totals=tables,
        policy_months=totals.steps * 12 // steps_per_year,
        _profitability=profitability,
    )
