"""A file, a folder, a glob or a frame as one stream of equal chunks."""

import glob
import hashlib
import os
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from thiele.basis.schema import RunSettings
from thiele.errors import Problems, ThieleError, listing
from thiele.modelpoints.chunk import Chunk, Flaw
from thiele.modelpoints.header import Header
from thiele.reading.columnar import FrameSheet, ParquetSheet
from thiele.reading.hashes import file_hash
from thiele.reading.sheets import SUFFIXES, Sheet, open_sheet

__all__ = ["CHUNK_ROWS", "Chunk", "PointSource", "Points"]

# Chunks are cut by row number alone, so totals have the same bits for any files and threads.
CHUNK_ROWS = 65_536
_LONGEST_ROW_GROUP_SHARED = 1 << 22  # to reach any row of a group, all before it are decoded
Points = Any  # a path, a glob, a list of paths, or a polars, pandas or Arrow table


class PointSource:
    """A row that cannot be read raises an error, unless someone `reports_flaws` from the chunks."""

    reports_flaws = False

    def __init__(self, points: Points, settings: RunSettings) -> None:
        self.sheets = _open(points, settings)
        self.label = self.sheets[0].label
        self._headers = [Header(sheet, settings) for sheet in self.sheets]
        self._starts: list[int] = []
        self.names = frozenset(name for header in self._headers for name in header.names)

    @property
    def expected_rows(self) -> int:
        return sum(sheet.rows for sheet in self.sheets)

    def has(self, name: str) -> bool:
        return any(header.has(name) for header in self._headers)

    def require(self, wanted: Mapping[str, str]) -> None:
        """`wanted` maps each column to what it is for."""
        self._check_each(lambda header: header.require(wanted))

    def refuse_near_misses(self, known: Collection[str]) -> None:
        self._check_each(lambda header: header.refuse_near_misses(known))

    def _check_each(self, check: Callable[[Header], None]) -> None:
        problems = Problems()
        for header in self._headers:
            with problems.noting():
                check(header)
        problems.raise_any()

    def rows_to_share(self, names: Sequence[str]) -> range | None:
        """All the rows, if any chunk of them can be read quickly without those before it."""
        files = [sheet for sheet in self.sheets if isinstance(sheet, ParquetSheet)]
        if len(files) < len(self.sheets):
            return None
        # Where files disagree on a type, what a chunk holds depends on the chunks before it.
        types = {tuple(header.types(names)) for header in self._headers}
        longest = max(np.diff(file.group_starts).max(initial=0) for file in files)
        if len(types) > 1 or longest > _LONGEST_ROW_GROUP_SHARED:
            return None
        *self._starts, end = accumulate((file.count_data() for file in files), initial=0)
        return range(end) or None

    def chunks(self, names: Sequence[str], rows: range | None = None) -> Iterator[Chunk]:
        """`rows` are a stretch of `rows_to_share`; chunks are cut from its start."""
        waiting: list[pa.Table] = []
        flaws: dict[int, Flaw] = {}
        first, held = rows.start if rows else 0, 0

        def chunk(table: pa.Table) -> Chunk:
            own = [row for row in flaws if row < first + len(table)]
            return Chunk(first, table, {row - first: flaws.pop(row) for row in own})

        for number, header in enumerate(self._headers):
            if rows is None:
                self._starts[number : number + 1] = [first + held]
            elif not (own := self._within(number, rows)):
                continue
            for part in header.parts(names, rows and own):
                flaws |= {first + held + row: flaw for row, flaw in part.flaws.items()}
                if flaws and not self.reports_flaws:
                    raise ThieleError(f"{self.place(min(flaws))}: {flaws[min(flaws)].reason}")
                waiting.append(part.table)
                held += len(part.table)
                while held >= CHUNK_ROWS:
                    table = _join(waiting)
                    yield chunk(table.slice(0, CHUNK_ROWS))
                    first, held = first + CHUNK_ROWS, held - CHUNK_ROWS
                    waiting = [table.slice(CHUNK_ROWS)] if held else []
        if held:
            yield chunk(_join(waiting))
        elif not first:
            raise ThieleError(f"{self.label} has no model points. Add a row under the header.")

    def _within(self, number: int, rows: range) -> range:
        """Those of the portfolio's rows that a sheet holds, by their indices there."""
        start, end = [*self._starts, rows.stop][number : number + 2]
        return range(max(rows.start, start) - start, min(rows.stop, end) - start)

    def locate(self, row: int) -> tuple[Sheet, int]:
        """The sheet of a model point that has been read, and its index there."""
        number = bisect_right(self._starts, row) - 1
        return self.sheets[number], row - self._starts[number]

    def place(self, row: int) -> str:
        sheet, index = self.locate(row)
        return sheet.place(index)

    def set_aside(self) -> dict[str, str]:
        """The totals rows and notes that were not taken for model points, by their places."""
        return {
            f"{sheet.label}, row {row}": text
            for sheet in self.sheets
            for row, text in sheet.set_aside.items()
        }

    def hashes(self) -> dict[str, str]:
        return {
            sheet.label: file_hash(sheet.path) if sheet.path else _table_hash(sheet)
            for sheet in self.sheets
        }


def _join(parts: list[pa.Table]) -> pa.Table:
    """Files may disagree on a column's type. Text is what every type can become."""
    if len(parts) == 1:
        return parts[0]
    mixed = {field.name for part in parts for field in part.schema if field not in parts[0].schema}
    schema = pa.schema(
        (field.name, pa.string() if field.name in mixed else field.type)
        for field in parts[0].schema
    )
    try:
        return pa.concat_tables(part.cast(schema) for part in parts)
    except pa.ArrowException as error:
        raise ThieleError(
            f"The model-point files disagree on the type of {listing(sorted(mixed))}: {error}. "
            "Give each column one type in all of them."
        ) from error


def _open(points: Points, settings: RunSettings) -> list[Sheet]:
    if isinstance(points, str | os.PathLike):
        expected = list(settings.columns.values())
        return [open_sheet(path, settings.read, expected) for path in _paths(points)]
    if isinstance(points, list | tuple) and points:
        return [sheet for part in points for sheet in _open(part, settings)]
    return [FrameSheet(_arrow_table(points), "the model-point table", settings.read)]


def _paths(named: str | os.PathLike[str]) -> list[Path]:
    path = Path(given := os.path.expanduser(named))
    if os.path.isdir(path):
        paths = [
            file
            for file in path.iterdir()
            if file.suffix.lower() in SUFFIXES and not file.name.startswith((".", "~", "_"))
        ]
    elif not os.path.exists(path) and any(mark in given for mark in "*?["):
        paths = [Path(match) for match in glob.glob(given, recursive=True) if os.path.isfile(match)]
    else:
        return [path]
    if not paths:
        raise ThieleError(f"{given}: no model-point files ({listing(SUFFIXES, 20)}) are there.")
    return sorted(paths)


def _arrow_table(frame: Any) -> pa.Table:
    # By name, as neither library is imported here, and another thread may be half way through it.
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(frame).__mro__}
    try:
        if ("polars", "LazyFrame") in kinds:
            frame = frame.collect()
        if ("pandas", "DataFrame") in kinds:
            named = any(name and name not in frame.columns for name in frame.index.names)
            return pa.Table.from_pandas(frame, preserve_index=named)
        return pa.table(frame)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise ThieleError(
            f"The model points cannot be read as a table: {error}. "
            "Give a path, a polars, pandas or Arrow table, or a dict with a list for each column. "
            "A column holds one type."
        ) from error


class _Digest:
    """A file that keeps only its hash."""

    closed = False

    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.write = self.digest.update


def _table_hash(sheet: Sheet) -> str:
    assert isinstance(sheet, FrameSheet)
    sink, table = _Digest(), sheet.table
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.digest.hexdigest()
