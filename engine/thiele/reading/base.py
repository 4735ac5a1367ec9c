"""One file or frame as named columns, streamed in Arrow batches."""

import csv
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from thiele.errors import ThieleError
from thiele.limits import MAX_COLUMNS, MAX_TABLE_CELLS
from thiele.reading.options import DateOrder, ReadOptions


@dataclass(frozen=True)
class Piece:
    """Some rows. `flaws` says, by position, which could not be split into their columns."""

    table: pa.Table
    flaws: Mapping[int, str] = field(default_factory=dict)


class Sheet(ABC):
    """Rows under a header. `rows` is how many, or an estimate where only reading would tell."""

    names: list[str]
    rows: int
    path: Path | None = None
    id_column: str | None = None  # set for model points: it stays text, and marks a totals row

    def __init__(self, label: str, options: ReadOptions) -> None:
        self.label, self.options = label, options
        self.set_aside: dict[int, str] = {}  # the totals and notes met so far, by row number

    @abstractmethod
    def pieces(self, names: Sequence[str]) -> Iterator[Piece]: ...

    def batches(self, names: Sequence[str]) -> Iterator[pa.Table]:
        first = 0
        for piece in self.pieces(names):
            for row, flaw in piece.flaws.items():
                raise ThieleError(f"{self.place(first + row)}: {flaw}")
            first += len(piece.table)
            yield piece.table

    def place(self, row: int) -> str:
        """Where its owner would look for the row with this index."""
        return f"{self.label}, row {self.row_number(row)}"

    def row_number(self, row: int) -> int:
        return row + 1

    def date_order(self, name: str) -> DateOrder | None:
        """How a column's dates are written, if that is stated."""
        return self.options.date_order

    def read(self) -> pa.Table:
        """All of a table at once."""
        parts, cells = [], 0
        for batch in self.batches(self.names):
            parts.append(batch)
            check_table_size(self.label, cells := cells + len(batch) * len(self.names))
        if parts:
            return pa.concat_tables(parts)
        return pa.Table.from_arrays([pa.nulls(0, pa.string()) for _ in self.names], self.names)


class FileSheet(Sheet):
    kind: str
    path: Path

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(str(path), options)
        self.path = path
        with reading(self.label, self.kind):
            self.names, self.rows = self._describe()
        check_width(self.label, len(self.names))

    def pieces(self, names: Sequence[str]) -> Iterator[Piece]:
        with reading(self.label, self.kind):
            yield from self._pieces(list(names))

    @abstractmethod
    def _describe(self) -> tuple[list[str], int]: ...

    @abstractmethod
    def _pieces(self, names: list[str]) -> Iterator[Piece]: ...


@contextmanager
def reading(label: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError, csv.Error) as error:
        raise ThieleError(
            f"{label} cannot be read as {kind}: {error}. Correct the file, or export it again."
        ) from error


def check_width(label: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise ThieleError(
            f"{label} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Check its line endings, or remove the columns that are not needed."
        )


def check_table_size(label: str, cells: int) -> None:
    if cells > MAX_TABLE_CELLS:
        raise ThieleError(
            f"{label} has over {MAX_TABLE_CELLS:,} cells, which is the limit for a table. "
            "Remove the rows and columns that are not needed."
        )
