"""Frames, Parquet and Arrow files, whose columns have names and types already."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence

import pyarrow as pa

from thiele.reading.base import FileSheet, Piece, Sheet, check_width
from thiele.reading.cells import is_text_type, single
from thiele.reading.layout import is_total
from thiele.reading.notation import with_decimal_points
from thiele.reading.options import ReadOptions

BATCH_ROWS = 65_536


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
        self.table, self.label, self.options = table, label, ReadOptions.of(options)
        self.names, self.rows = table.column_names, len(table)
        check_width(label, len(self.names))

    def pieces(self, names: Sequence[str]) -> Iterator[Piece]:
        yield _tidied(self, self.table.select(names), is_last=True)


class _TypedFile(FileSheet):
    def _pieces(self, names: list[str]) -> Iterator[Piece]:
        done = 0
        for batch in self._batches(names):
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
            self.path, buffer_size=1 << 20, pre_buffer=False, page_checksum_verification=True
        )

    def _describe(self) -> tuple[list[str], int]:
        with self._open() as file:
            return file.schema_arrow.names, file.metadata.num_rows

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
            return iter(reader)
        return map(reader.get_batch, range(reader.num_record_batches))
