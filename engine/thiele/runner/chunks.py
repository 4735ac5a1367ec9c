"""The results of one chunk: its rows of policies.parquet, and its share of the totals."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from thiele.compiler.back.kernel import Projection
from thiele.errors import ThieleError, display
from thiele.language.outputs import Measure
from thiele.modelpoints.faults import Fault
from thiele.modelpoints.groups import Groups
from thiele.modelpoints.source import Chunk
from thiele.reading.cells import Mask, text_array, to_arrow
from thiele.runner.codec import storable
from thiele.runner.job import Job
from thiele.runner.line import Batch
from thiele.runner.parts import PolicyRows
from thiele.runner.profitability import Profitability, profitability
from thiele.runner.totals import Totals
from thiele.tables.table import Floats

Projected = list[tuple[Batch, Projection]]


@storable
@dataclass
class ChunkResult(PolicyRows):
    """With any fault, the rest means nothing."""

    faults: list[Fault]
    totals: Totals = field(default_factory=Totals)
    policies: pa.Table = field(default_factory=lambda: pa.table({}))
    profitability: Profitability = field(default_factory=Profitability)

    def with_solved(self, name: str, values: Floats | float) -> "ChunkResult":
        """With a column after policy_id for what was solved. NaN is null."""
        column = np.full(len(self.policies), values)
        policies = self.policies.add_column(1, name, to_arrow(column, np.isnan(column)))
        return replace(self, policies=policies)


def project_chunk(job: Job, chunk: Chunk) -> ChunkResult:
    batches, invalid = job.load(chunk)
    groups = job.groups(chunk)
    projected, failed = project_batches(batches, groups)
    faults = invalid + failed
    return ChunkResult(faults) if faults else gather(job, chunk, groups, projected)


def project_batches(batches: Iterable[Batch], groups: Groups) -> tuple[Projected, list[Fault]]:
    projected, faults = [], []
    for batch in batches:
        projection, found = batch.project(groups.numbers)
        projected.append((batch, projection))
        faults += found
    return projected, faults


def gather(job: Job, chunk: Chunk, groups: Groups, projected: Projected) -> ChunkResult:
    size = len(chunk.table)
    columns = {"policy_id": chunk.table["policy_id"], **groups.columns}
    for name, measure in job.measures.items():
        columns[name] = measure_column(measure, *_measure(name, size, projected))
    profile = profitability(projected, groups) if job.profiling else Profitability()
    return ChunkResult([], add_up(job, size, groups, projected), pa.table(columns), profile)


@np.errstate(over="ignore", invalid="ignore")  # TotalTables refuses a total that overflows
def add_up(job: Job, size: int, groups: Groups, projected: Projected) -> Totals:
    """The totals of a chunk of `size` rows."""
    totals, sums = Totals(), {"model_points": _sum_by_group(None, groups, size)}
    for name, measure in job.measures.items():
        if measure.additive:
            values = _without_nulls(*_measure(name, size, projected))
            sums[name] = _sum_by_group(values, groups, size)
    totals.add_sums(groups.keys, sums)
    for batch, projection in projected:
        totals.add_cashflows(groups.keys, batch.line.program.totals, projection.totals)
        totals.steps += int(projection.steps.sum(dtype=np.int64))
        totals.last_step = max(totals.last_step, projection.totals.shape[1] - 1)
    return totals


def _measure(name: str, size: int, projected: Projected) -> tuple[Floats, Mask | None]:
    """A measure for every row, and where it is null. The kernel gives infinity for that."""
    parts = [
        (batch.rows, projection.measures[program.measures.index(name)], name in program.nullable)
        for batch, projection in projected
        if name in (program := batch.line.program).measures
    ]
    if len(parts) == 1 and len(parts[0][1]) == size:
        _, values, nullable = parts[0]
        if not nullable:
            return values, None
    else:
        values = np.full(size, np.inf)
        for rows, part, _ in parts:
            values[rows] = part
    return values, values == np.inf


def _without_nulls(values: Floats, null: Mask | None) -> Floats:
    return values if null is None else np.where(null, 0.0, values)


def measure_column(measure: Measure, values: Floats, null: Mask | None) -> pa.Array:
    if not measure.labels:
        return to_arrow(values, null)
    values, count = _without_nulls(values, null), len(measure.labels)
    for extreme in (values.min(), values.max()):
        if not 0 <= extreme < count:
            raise ThieleError(
                f"{measure.formula} gives {display(extreme)}, which is no position among its "
                f"labels. Make it return 0 to {count - 1}, or add labels."
            )
    positions = to_arrow(values.astype(np.int32), null)
    return pa.DictionaryArray.from_arrays(positions, text_array(list(measure.labels)), safe=False)


def _sum_by_group(values: Floats | None, groups: Groups, size: int) -> Floats:
    if groups.numbers is None:
        return np.array([size if values is None else values.sum()], np.float64)
    return np.bincount(groups.numbers, values, len(groups.keys)).astype(np.float64)
