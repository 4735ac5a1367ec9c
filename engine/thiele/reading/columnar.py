"""Frames, Parquet and Arrow files, whose columns have names and types already."""

import zlib
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from thiele.errors import ThieleError
from thiele.reading.base import FileSheet, Piece, Sheet, check_width, reading
from thiele.reading.cells import is_text_type, single
from thiele.reading.layout import is_total
from thiele.reading.notation import with_decimal_points
from thiele.reading.options import ReadOptions

BATCH_ROWS = 65_536
_STAMP_BYTES = 65_536


def _tidied(sheet: Sheet, table: pa.Table, is_last: bool) -> Piece:
    """A frame read from a spreadsheet may bring its totals row and its decimal commas along."""
    if is_last and len(table) and sheet.id_column in table.column_names:
        ids = table[sheet.id_column]
        if is_text_type(ids.type) and is_total(ids[len(ids) - 1].as_py() or ""):
            sheet.set_aside[sheet.rows] = ids[len(ids) - 1].as_py()
            table = table.slice(0, len(table) - 1)
    for number, column in enumerate(table.schema if sheet.options.decimal == "," else ()):
        if is_text_type(column.type) and column.name != sheet.id_column:
            cells = with_decimal_points(single(table.column(number)).cast(pa.string()))
            table = table.set_column(number, column.name, cells)
    return Piece(table)


class FrameSheet(Sheet):
    def __init__(self, table: pa.Table, label: str, options: ReadOptions | None = None) -> None:
        super().__init__(label, ReadOptions.of(options))
        self.table, self.names, self.rows = table, table.column_names, len(table)
        check_width(label, len(self.names))

    def pieces(self, names: Sequence[str]) -> Iterator[Piece]:
        yield _tidied(self, self.table.select(names), is_last=True)


class _TypedFile(FileSheet):
    def _pieces(self, names: list[str]) -> Iterator[Piece]:
        return self._checked(self._batches(names), 0)

    def _checked(self, batches: Iterable[pa.RecordBatch], done: int) -> Iterator[Piece]:
        for batch in batches:
            batch.validate(full=True)  # damaged offsets would crash whatever read them next
            done += len(batch)
            yield _tidied(self, pa.Table.from_batches([batch]), is_last=done == self.rows)

    @abstractmethod
    def _batches(self, names: list[str]) -> Iterator[pa.RecordBatch]: ...


class ParquetSheet(_TypedFile):
    kind = "Parquet"

    def _open(self) -> "pa.parquet.ParquetFile":
        from pyarrow import parquet

        # Unbuffered, a row group is read whole, and memory would follow its size.
        return parquet.ParquetFile(
            self._location, buffer_size=1 << 20, pre_buffer=False, page_checksum_verification=True
        )

    def _describe(self) -> tuple[list[str], int]:
        self._location = self.path.absolute()  # a worker has a directory of its own
        with self._open() as file:
            self.schema, about, self._stamp = file.schema_arrow, file.metadata, self._take_stamp()
            sizes = [about.row_group(number).num_rows for number in range(about.num_row_groups)]
            self.group_starts = np.cumsum([0, *sizes])
            return self.schema.names, about.num_rows

    def _take_stamp(self) -> tuple[int, int]:
        """The size, and a checksum of the end, where the file describes itself."""
        with pa.OSFile(str(self._location)) as file:
            tail = min(file.size(), _STAMP_BYTES)
            return file.size(), zlib.crc32(file.read_at(tail, file.size() - tail))

    def count_data(self) -> int:
        """The rows, less a totals row at the end."""
        if self.rows and self.id_column and is_text_type(self.schema.field(self.id_column).type):
            list(self.pieces_of([self.id_column], range(self.rows - 1, self.rows)))
        return self.rows - len(self.set_aside)

    def pieces_of(self, names: Sequence[str], rows: range) -> Iterator[Piece]:
        """These rows alone, from the row groups that hold them, on whichever machine this is."""
        with reading(self.label, self.kind):
            if not self._location.is_file() or self._take_stamp() != self._stamp:
                raise ThieleError(
                    f"{self._location} is missing on a worker, or is not the file that this run "
                    "began with. Keep it where every machine can read it, under the same path."
                )
            yield from self._checked(self._batches_of(list(names), rows), rows.start)

    def _batches_of(self, names: list[str], rows: range) -> Iterator[pa.RecordBatch]:
        first, last = self.group_starts.searchsorted([rows[0], rows[-1]], "right") - 1
        at, groups = int(self.group_starts[first]), range(first, last + 1)
        with self._open() as file:
            for batch in file.iter_batches(BATCH_ROWS, groups, names, use_threads=False):
                if len(wanted := batch[max(rows.start - at, 0) : rows.stop - at]):
                    yield wanted
                if (at := at + len(batch)) >= rows.stop:
                    return

    def _batches(self, names: list[str]) -> Iterator[pa.RecordBatch]:
        with self._open() as file:
            yield from file.iter_batches(BATCH_ROWS, columns=names, use_threads=False)


class ArrowSheet(_TypedFile):
    kind = "Arrow"

    def _describe(self) -> tuple[list[str], int]:
        with pa.memory_map(str(self.path)) as file:
            reader = self._reader(file)
            return reader.schema.names, sum(len(batch) for batch in self._each(reader))

    def _batches(self, names: list[str]) -> Iterator[pa.RecordBatch]:
        with pa.OSFile(str(self.path)) as file:
            for batch in self._each(self._reader(file)):
                yield batch.select([self.names.index(name) for name in names])

    @staticmethod
    def _reader(file: pa.NativeFile) -> pa.RecordBatchFileReader | pa.RecordBatchStreamReader:
        is_file = file.read(6) == b"ARROW1"
        file.seek(0)
        return pa.ipc.open_file(file) if is_file else pa.ipc.open_stream(file)

    @staticmethod
    def _each(
        reader: pa.RecordBatchFileReader | pa.RecordBatchStreamReader,
    ) -> Iterator[pa.RecordBatch]:
        if isinstance(reader, pa.RecordBatchStreamReader):
            yield from reader
        else:
            yield from map(reader.get_batch, range(reader.num_record_batches))
