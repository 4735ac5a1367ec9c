"""The results of one chunk: its rows of policies.parquet, and its share of the totals."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from thiele.compiler.kernel import Projection
from thiele.language.outputs import Measure
from thiele.modelpoints.faults import Fault
from thiele.modelpoints.groups import Groups
from thiele.modelpoints.source import Chunk
from thiele.reading.cells import text_array, to_arrow
from thiele.runner.job import Job
from thiele.runner.line import Batch
from thiele.runner.totals import Totals
from thiele.tables.table import Floats


@dataclass
class ChunkResult:
    """With any fault, the rest means nothing."""

    faults: list[Fault]
    totals: Totals = field(default_factory=Totals)
    policies: pa.Table | None = None


def project_chunk(job: Job, chunk: Chunk) -> ChunkResult:
    batches, faults = job.load(chunk)
    groups = job.groups(chunk)
    projected = []
    for batch in batches:
        projection, found = batch.project(groups.numbers)
        projected.append((batch, projection))
        faults += found
    return ChunkResult(faults) if faults else gather(job, chunk, groups, projected)


def gather(
    job: Job, chunk: Chunk, groups: Groups, projected: list[tuple[Batch, Projection]]
) -> ChunkResult:
    size, totals = len(chunk.table), Totals()
    columns = {"policy_id": chunk.table["policy_id"], **groups.columns}
    sums = {"model_points": _sum_by_group(None, groups, size)}
    for name, measure in job.measures.items():
        values, nullable = _measure(name, size, projected)
        null = values == np.inf if nullable else None
        if null is not None:
            values[null] = 0.0
        columns[name] = _column(measure, values, null)
        if measure.additive:
            sums[name] = _sum_by_group(values, groups, size)
    totals.add_sums(groups.keys, sums)
    for batch, projection in projected:
        totals.add_cashflows(groups.keys, batch.line.program.totals, projection.totals)
        totals.steps += int(projection.steps.sum(dtype=np.int64))
    return ChunkResult([], totals, pa.Table.from_arrays(list(columns.values()), list(columns)))


def _measure(
    name: str, size: int, projected: list[tuple[Batch, Projection]]
) -> tuple[Floats, bool]:
    """A measure for every row, and whether it may be infinite, which stands for null."""
    parts = [
        (batch.rows, projection.measures[program.measures.index(name)], name in program.nullable)
        for batch, projection in projected
        if name in (program := batch.line.program).measures
    ]
    if len(parts) == 1 and len(parts[0][1]) == size:
        return parts[0][1:]
    values = np.full(size, np.inf)
    for rows, part, _ in parts:
        values[rows] = part
    return values, True


def _column(measure: Measure, values: Floats, null: np.typing.NDArray[np.bool_] | None) -> pa.Array:
    if not measure.labels:
        return to_arrow(values, null)
    return pa.DictionaryArray.from_arrays(
        to_arrow(values.astype(np.int32), null), text_array(list(measure.labels))
    )


def _sum_by_group(values: Floats | None, groups: Groups, size: int) -> Floats:
    if groups.numbers is None:
        return np.array([size if values is None else values.sum()], np.float64)
    return np.bincount(groups.numbers, values, len(groups.keys)).astype(np.float64)
