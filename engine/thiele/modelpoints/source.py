"""A file, a folder, a glob or a frame as one stream of equal chunks."""

import glob
import hashlib
import os
import sys
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from thiele.basis.schema import RunSettings
from thiele.errors import ThieleError, listing, suggest
from thiele.reading.columnar import FrameSheet
from thiele.reading.hashes import file_hash
from thiele.reading.names import normal_name
from thiele.reading.sheets import SUFFIXES, Sheet, open_sheet

# Chunks are cut by row number alone, so totals have the same bits for any files and threads.
CHUNK_ROWS = 65_536
Points = Any  # a path, a glob, a list of paths, or a polars, pandas or Arrow table


@dataclass(frozen=True)
class Chunk:
    """Rows `first` onwards of the whole portfolio, with the columns under our names."""

    first: int
    table: pa.Table


class PointSource:
    def __init__(self, points: Points, settings: RunSettings) -> None:
        self.sheets = _open(points)
        self.label = self.sheets[0].label
        self._renames = {normal_name(ours): theirs for ours, theirs in settings.columns.items()}
        self._headers = [self._header(sheet) for sheet in self.sheets]
        self._starts: list[int] = []
        self.names = frozenset(name for header in self._headers for name in header)

    @property
    def expected_rows(self) -> int:
        return sum(sheet.rows for sheet in self.sheets)

    def _header(self, sheet: Sheet) -> dict[str, list[str]]:
        header: dict[str, list[str]] = {}
        for name in sheet.names:
            header.setdefault(normal_name(name), []).append(name)
        renamed = {}
        for ours, theirs in self._renames.items():
            if normal_name(theirs) not in header:
                raise ThieleError(
                    f"{sheet.label} has no column '{theirs}', which the basis gives as "
                    f"columns.{ours}. {suggest(theirs, sheet.names)}"
                )
            renamed[ours] = header[normal_name(theirs)]
        return header | renamed

    def has(self, name: str) -> bool:
        return normal_name(name) in self.names

    def require(self, wanted: Mapping[str, str]) -> None:
        """`wanted` maps each column to what it is for."""
        for sheet, header in zip(self.sheets, self._headers, strict=True):
            problems = []
            for name, purpose in wanted.items():
                found = header.get(normal_name(name), [])
                if len(found) > 1:
                    problems.append(
                        f"{sheet.label} has {name} twice: {listing(found)}. Remove one."
                    )
                if not found:
                    problems.append(
                        f"{sheet.label} has no column '{name}' ({purpose}). Add it, or write "
                        f'{name} = "YOUR_NAME" under [columns] in the basis.'
                    )
            if problems:
                raise ThieleError(
                    "\n".join([*problems, f"Its columns: {listing(sheet.names, 40)}"])
                )

    def chunks(self, names: Sequence[str]) -> Iterator[Chunk]:
        waiting: list[pa.Table] = []
        first = held = 0
        self._starts = []
        for sheet, header in zip(self.sheets, self._headers, strict=True):
            self._starts.append(first + held)
            theirs = [header[normal_name(name)][0] for name in names]
            for batch in sheet.batches(list(dict.fromkeys(theirs))):
                waiting.append(pa.Table.from_arrays([batch[name] for name in theirs], list(names)))
                held += len(batch)
                while held >= CHUNK_ROWS:
                    table = _join(waiting)
                    yield Chunk(first, table.slice(0, CHUNK_ROWS))
                    first, held = first + CHUNK_ROWS, held - CHUNK_ROWS
                    waiting = [table.slice(CHUNK_ROWS)] if held else []
        if held:
            yield Chunk(first, _join(waiting))
        elif not first:
            raise ThieleError(f"{self.label} has no model points. Add a row under the header.")

    def place(self, row: int) -> str:
        """The file and row of a model point that has been read."""
        number = bisect_right(self._starts, row) - 1
        return self.sheets[number].place(row - self._starts[number])

    def hashes(self) -> dict[str, str]:
        return {
            sheet.label: file_hash(sheet.path) if sheet.path else _table_hash(sheet.read())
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
    return pa.concat_tables(part.cast(schema) for part in parts)


def _open(points: Points) -> list[Sheet]:
    if isinstance(points, str | os.PathLike):
        return [open_sheet(path) for path in _paths(os.fspath(points))]
    if isinstance(points, list | tuple) and points:
        return [sheet for part in points for sheet in _open(part)]
    return [FrameSheet(_arrow_table(points), "the model points")]


def _paths(given: str) -> list[Path]:
    path = Path(given)
    if path.is_dir():
        paths = [
            file
            for file in path.iterdir()
            if file.suffix.lower() in SUFFIXES and not file.name.startswith((".", "~", "_"))
        ]
    elif not path.exists() and any(mark in given for mark in "*?["):
        paths = [Path(match) for match in glob.glob(given, recursive=True) if os.path.isfile(match)]
    else:
        return [path]
    if not paths:
        raise ThieleError(f"{given}: no model-point files ({listing(SUFFIXES)}) are there.")
    return sorted(paths)


def _arrow_table(frame: Any) -> pa.Table:
    polars, pandas = sys.modules.get("polars"), sys.modules.get("pandas")
    try:
        if polars and isinstance(frame, polars.LazyFrame):
            frame = frame.collect()
        if pandas and isinstance(frame, pandas.DataFrame):
            named = any(name and name not in frame.columns for name in frame.index.names)
            return pa.Table.from_pandas(frame, preserve_index=named)
        return pa.table(frame)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise ThieleError(
            f"The model points cannot be read as a table: {error}. "
            "Give a path, or a polars, pandas or Arrow table with one type in each column."
        ) from error


class _Digest:
    """A file that keeps only its hash."""

    closed = False

    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.write = self.digest.update


def _table_hash(table: pa.Table) -> str:
    sink = _Digest()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.digest.hexdigest()
