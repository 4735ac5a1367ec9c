"""A run of model points, and the place of each in the whole portfolio."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from thiele.reading.cells import to_arrow


class Flaw(NamedTuple):
    """Why a row could not be read. Flaws of one `kind` are reported together."""

    kind: str
    reason: str


@dataclass(frozen=True)
class Chunk:
    """Rows `first` onwards of the whole portfolio, with the columns under our names."""

    first: int
    table: pa.Table
    flaws: Mapping[int, Flaw] = field(default_factory=dict)
    kept: NDArray[np.intp] | None = None  # how far past `first` each row was, once some have gone

    def index(self, row: int) -> int:
        """A row's position in the whole portfolio."""
        return self.first + (row if self.kept is None else int(self.kept[row]))

    def offsets(self) -> NDArray[np.intp]:
        return np.arange(len(self.table)) if self.kept is None else self.kept

    def take(self, rows: NDArray[np.intp]) -> "Chunk":
        """These rows alone, which must have no flaws."""
        columns = [  # Arrow cannot take rows from a string view
            (cells.cast(pa.string()) if cells.type == pa.string_view() else cells).take(
                to_arrow(rows)
            )
            for cells in self.table.columns
        ]
        table = pa.Table.from_arrays(columns, self.table.column_names)
        return Chunk(self.first, table, {}, self.offsets()[rows])

    def without(self, rows: NDArray[np.intp]) -> "Chunk":
        return self.take(np.delete(np.arange(len(self.table)), rows))
