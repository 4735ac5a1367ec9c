"""rejected.parquet: the model points that a run went on without, and why."""

from collections.abc import Hashable, Iterable

import numpy as np
import pyarrow as pa

from thiele.modelpoints.chunk import Chunk
from thiele.modelpoints.faults import Fault, Rows, name_row
from thiele.modelpoints.source import PointSource
from thiele.reading.cells import text_array, to_arrow
from thiele.runner.result import RowSink
from thiele.runner.store import Store

REJECTED = "rejected.parquet"
_DIAGNOSED_OF_A_KIND = 10


class Rejects:
    """A row is rejected once. Later passes over the portfolio do not meet it."""

    def __init__(self, source: PointSource, store: Store | None) -> None:
        self._source, self.sink = source, RowSink(REJECTED, store)
        self._gone: dict[int, Rows] = {}  # offsets, by the first row of their chunk
        self._diagnoses: dict[Hashable, list[str]] = {}

    def without_earlier(self, chunk: Chunk) -> Chunk:
        gone = self._gone.get(chunk.first)
        return chunk if gone is None else chunk.without(gone)

    def add(self, whole: Chunk, attempts: Iterable[tuple[Chunk, list[Fault]]]) -> None:
        """Each attempt is what was left of the chunk, and the faults that were found in that."""
        reasons: dict[int, dict[str, None]] = {}
        for chunk, faults in attempts:
            for fault in faults:
                for row in fault.rows.tolist():
                    reasons.setdefault(chunk.index(row), {})[self._reason(chunk, fault, row)] = None
        if not reasons and whole.first:  # an empty file still needs the first chunk's types
            return
        indices = sorted(reasons)
        offsets = np.array(indices, np.intp) - whole.first
        if reasons:
            self._gone[whole.first] = np.union1d(offsets, self._gone.get(whole.first, offsets))
        places = [self._source.locate(index) for index in indices]
        columns = {
            "policy_id": whole.take(offsets).table["policy_id"],
            "file": text_array([sheet.label for sheet, _ in places]),
            "row": to_arrow(np.array([sheet.row_number(row) for sheet, row in places], np.int64)),
            "reason": text_array([" ".join(reasons[index]) for index in indices]),
        }
        self.sink.append(pa.Table.from_arrays(list(columns.values()), list(columns)))

    def _reason(self, chunk: Chunk, fault: Fault, row: int) -> str:
        if fault.quick:
            return fault.explain(row)
        earlier = self._diagnoses.setdefault(fault.kind, [])
        if len(earlier) == _DIAGNOSED_OF_A_KIND:
            return earlier[0]
        reason = fault.explain(row)
        earlier.append(
            f"The same kind of problem as {name_row(self._source, chunk, row)}: {reason}"
        )
        return reason
