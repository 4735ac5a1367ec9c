"""rejected.parquet: the model points that a run went on without, and why."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from thiele.modelpoints.chunk import Chunk
from thiele.modelpoints.faults import Fault, Rows, name_row, reason_for
from thiele.modelpoints.source import PointSource
from thiele.reading.cells import text_array, to_arrow
from thiele.runner.sink import RowSink

REJECTED = "rejected.parquet"
_DIAGNOSED_OF_A_KIND = 10


class Rejects:
    """A row is rejected once. Later passes over the portfolio do not meet it."""

    def __init__(self, source: PointSource, sink: RowSink) -> None:
        self._source, self.sink = source, sink
        self.gone: dict[int, Rows] = {}  # offsets, by the first row of their chunk
        self._diagnoses: dict[str, list[str]] = {}

    def add(self, faulty: Chunk, faults: Iterable[Fault]) -> None:
        """`faulty` holds the rows of one chunk that have these faults, and no others."""
        reasons: list[dict[str, None]] = [{} for _ in range(len(faulty.table))]
        for fault in faults:
            for row in fault.rows.tolist():
                reasons[row][self._reason(faulty, fault, row)] = None
        first, offsets = faulty.first, faulty.offsets()
        if reasons:
            self.gone[first] = np.union1d(offsets, self.gone.get(first, offsets))
        places = [self._source.locate(first + offset) for offset in offsets.tolist()]
        columns = {
            "policy_id": faulty.table["policy_id"],
            "file": text_array([sheet.label for sheet, _ in places]),
            "row": to_arrow(np.array([sheet.row_number(row) for sheet, row in places], np.int64)),
            "reason": text_array([" ".join(own) for own in reasons]),
        }
        self.sink.append(pa.table(columns))

    def _reason(self, chunk: Chunk, fault: Fault, row: int) -> str:
        if fault.quick:
            return fault.explain(row)
        earlier = self._diagnoses.setdefault(fault.kind, [])
        if len(earlier) == _DIAGNOSED_OF_A_KIND:
            return earlier[0]
        reason = reason_for(self._source, chunk, fault, row)
        earlier.append(
            f"The same kind of problem as {name_row(self._source, chunk, row)}: {reason}"
        )
        return reason
