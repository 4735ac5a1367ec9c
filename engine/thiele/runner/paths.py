"""paths.parquet: chosen formulas for every policy at every time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from thiele.compiler.back.kernel import Projection
from thiele.errors import ThieleError, suggest
from thiele.language.outputs import Balance, Flow
from thiele.language.product import Product, formulas_of, outputs_of
from thiele.modelpoints.faults import Fault, Rows
from thiele.modelpoints.source import Chunk
from thiele.reading.cells import to_arrow
from thiele.runner.codec import storable
from thiele.runner.execution import Execution
from thiele.runner.job import Job
from thiele.runner.line import Batch
from thiele.runner.parts import PolicyRows
from thiele.runner.stream import in_order
from thiele.tables.table import Floats

PATHS = "paths.parquet"
# A policy has up to thousands of rows here, so chunks are cut into pieces. Powers of two.
_POLICIES_AT_ONCE, _PATHS_AT_ONCE = 1024, 4096


def paths_job(job: Job, names: Sequence[str]) -> Job:
    """The same model points, through kernels that give these formulas and nothing else."""
    known = {
        label: [name for name, each in formulas_of(line.setup.product).items() if each.timed]
        for label, line in job.lines.items()
    }
    everywhere = {name for own in known.values() for name in own}
    for name in names:
        if name not in everywhere:
            raise ThieleError(f"paths: no formula of t is '{name}'. {suggest(name, everywhere)}")
    return job.with_lines(
        {
            label: job.line(line.setup, {}, [name for name in names if name in known[label]])
            for label, line in job.lines.items()
        }
    )


def write_paths(execution: Execution, job: Job, names: Sequence[str]) -> None:
    execution.will_need(job.lines.values())
    size = max(1, min(_POLICIES_AT_ONCE, _PATHS_AT_ONCE >> (len(names) - 1).bit_length()))
    pieces = execution.stream_pieces(partial(_project, job, names), job.columns, size)
    sink = execution.sink(PATHS)
    for _, table in in_order(partial(_long_table, names), pieces, execution.threads):
        sink.append(table)


@storable
@dataclass
class _Paths(PolicyRows):
    """Ids and times are not yet repeated, which keeps a part small."""

    faults: list[Fault]
    ids: pa.Table
    lengths: Rows  # each policy's number of times
    values: Floats  # [formula, policy and time]


def _project(job: Job, names: Sequence[str], chunk: Chunk) -> _Paths:
    batches, faults = job.load(chunk)
    lengths = np.zeros(len(chunk.table), np.intp)
    projected: list[tuple[Batch, Projection]] = []
    for batch in batches:
        projection, found = batch.project()
        lengths[batch.rows] = projection.steps + 1
        projected.append((batch, projection))
        faults += found
    values, starts = np.full((len(names), lengths.sum()), np.nan), lengths.cumsum() - lengths
    for batch, projection in projected:
        own = lengths[batch.rows]
        is_alone = isinstance(batch.rows, slice)
        places = batch.rows if is_alone else starts[batch.rows].repeat(own) + _times(own)
        flows = _flows(batch.line.setup.product)
        # The kernel gives a path's value at the policy's last time as a measure.
        for number, name in enumerate(batch.line.program.paths):
            path = projection.paths[number]
            path[own.cumsum() - 1] = np.nan if name in flows else projection.measures[number]
            values[names.index(name), places] = path
    return _Paths(faults, chunk.table.select(["policy_id"]), lengths, values)


def _flows(product: type[Product]) -> set[str]:
    """The formulas that are known to belong to a step, and none starts at a policy's last time."""
    outputs = outputs_of(product).values()
    held = {each.formula for each in outputs if isinstance(each, Balance)}
    return {each.formula for each in outputs if isinstance(each, Flow)} - held


def _long_table(names: Sequence[str], paths: _Paths) -> pa.Table:
    ids, rows = paths.ids["policy_id"], np.arange(len(paths.ids)).repeat(paths.lengths)
    ids = ids.cast(pa.string()) if ids.type == pa.string_view() else ids
    columns = {"policy_id": ids.take(to_arrow(rows)), "t": to_arrow(_times(paths.lengths))}
    # Other formulas too may have no value at the last time, where a table may well have ended.
    for name, values in zip(names, paths.values, strict=True):
        columns[name] = to_arrow(values, ~np.isfinite(values))
    return pa.table(columns)


def _times(lengths: Rows) -> Rows:
    """From 0 up to each of these, one after another."""
    starts: Rows = (lengths.cumsum() - lengths).repeat(lengths)
    return np.arange(len(starts)) - starts
