"""One factor on a model-point column, which is how a portfolio's premium is solved."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from thiele.errors import ThieleError, display
from thiele.modelpoints.source import Chunk
from thiele.runner.chunks import ChunkResult, gather, project_batches
from thiele.runner.job import Job
from thiele.runner.line import Batch


@dataclass(frozen=True)
class Scaling:
    column: str
    factor: float

    def apply(self, batches: Iterable[Batch]) -> list[Batch]:
        """Scale the column in place. Returns the batches that have it."""
        scaled = [batch for batch in batches if self.column in batch.line.columns]
        for batch in scaled:
            values, declared = batch.column(self.column), batch.line.setup.columns[self.column]
            values *= self.factor
            if values.min() < declared.minimum or values.max() > declared.maximum:
                raise ThieleError(
                    f"{self.column} times {self.factor:.6g} is outside {display(declared.minimum)} "
                    f"to {display(declared.maximum)} for some model points."
                )
        return scaled


def project_scaled(job: Job, scaling: Scaling, chunk: Chunk) -> ChunkResult:
    """A chunk's deterministic results, with the scaled column among them."""
    batches, invalid = job.load(chunk)
    values, groups = np.full(len(chunk.table), np.nan), job.groups(chunk)
    for batch in scaling.apply(batches):
        values[batch.rows] = batch.column(scaling.column)
    projected, failed = project_batches(batches, groups)
    if invalid or failed:
        return ChunkResult(invalid + failed)
    return gather(job, chunk, groups, projected).with_solved(scaling.column, values)
