"""One file or frame as named columns, streamed in Arrow batches."""

import csv
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa

from thiele.errors import ThieleError, listing

BATCH_ROWS = 65_536


class Sheet(ABC):
    """Rows under a header. `rows` is how many, or an estimate where only reading would tell."""

    label: str
    names: list[str]
    rows: int
    path: Path | None = None

    @abstractmethod
    def batches(self, names: Sequence[str]) -> Iterator[pa.Table]: ...

    def place(self, row: int) -> str:
        """Where its owner would look for the row with this index."""
        return f"{self.label}, row {self.row_number(row)}"

    def row_number(self, row: int) -> int:
        return row + 1

    def read(self) -> pa.Table:
        parts = list(self.batches(self.names))
        return pa.concat_tables(parts) if parts else pa.table({name: [] for name in self.names})


class FrameSheet(Sheet):
    def __init__(self, table: pa.Table, label: str) -> None:
        self.table, self.label = table, label
        self.names, self.rows = table.column_names, len(table)

    def batches(self, names: Sequence[str]) -> Iterator[pa.Table]:
        yield self.table.select(names)


class FileSheet(Sheet):
    kind: str
    path: Path

    def __init__(self, path: Path) -> None:
        self.path, self.label = path, str(path)
        with self._reading():
            self.names, self.rows = self._describe()

    def batches(self, names: Sequence[str]) -> Iterator[pa.Table]:
        with self._reading():
            for batch in self._batches(list(names)):
                yield pa.Table.from_batches([batch])

    @abstractmethod
    def _describe(self) -> tuple[list[str], int]: ...

    @abstractmethod
    def _batches(self, names: list[str]) -> Iterator[pa.RecordBatch]: ...

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, UnicodeError, csv.Error) as error:
            raise ThieleError(
                f"{self.label} cannot be read as {self.kind}: {error}. "
                "Correct the file, or export it again."
            ) from error


class ParquetSheet(FileSheet):
    kind = "Parquet"

    def _open(self) -> "pa.parquet.ParquetFile":
        from pyarrow import parquet

        # Unbuffered, a row group is read whole, and memory would follow its size.
        return parquet.ParquetFile(self.path, buffer_size=1 << 20, pre_buffer=False)

    def _describe(self) -> tuple[list[str], int]:
        with self._open() as file:
            return file.schema_arrow.names, file.metadata.num_rows

    def _batches(self, names: list[str]) -> Iterator[pa.RecordBatch]:
        with self._open() as file:
            yield from file.iter_batches(BATCH_ROWS, columns=names, use_threads=False)


class ArrowSheet(FileSheet):
    kind = "Arrow"

    def _describe(self) -> tuple[list[str], int]:
        with pa.memory_map(str(self.path)) as file:
            reader = self._reader(file)
            return reader.schema.names, sum(len(batch) for batch in self._each(reader))

    def _batches(self, names: list[str]) -> Iterator[pa.RecordBatch]:
        with pa.OSFile(str(self.path)) as file:
            for batch in self._each(self._reader(file)):
                yield batch.select(names)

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


class CsvSheet(FileSheet):
    """Every cell is read as text: a guessed type would turn the id 007 into 7."""

    kind = "comma-separated UTF-8 text"

    def _describe(self) -> tuple[list[str], int]:
        with self.path.open("rb") as file:
            lines = file.read(1 << 20).splitlines(keepends=True)
        if not lines:
            raise ThieleError(f"{self.label} is empty. It needs a header and at least one row.")
        names = next(csv.reader([lines[0].decode("utf-8-sig")]))
        return names, round(self.path.stat().st_size * len(lines) / sum(map(len, lines))) - 1

    def _batches(self, names: list[str]) -> Iterator[pa.RecordBatch]:
        from pyarrow import csv as arrow_csv

        as_text = dict.fromkeys(names, pa.string())
        with arrow_csv.open_csv(
            self.path,
            arrow_csv.ReadOptions(use_threads=False),
            arrow_csv.ParseOptions(newlines_in_values=True),
            arrow_csv.ConvertOptions(
                column_types=as_text,
                include_columns=names,
                null_values=[""],
                strings_can_be_null=True,
            ),
        ) as reader:
            yield from reader

    def row_number(self, row: int) -> int:
        return row + 2  # as a spreadsheet shows it, under the header


READERS: dict[str, type[FileSheet]] = {
    ".parquet": ParquetSheet, ".pq": ParquetSheet, ".csv": CsvSheet,
    ".arrow": ArrowSheet, ".arrows": ArrowSheet, ".feather": ArrowSheet, ".ipc": ArrowSheet,
}  # fmt: skip


def open_sheet(path: Path) -> Sheet:
    if not path.is_file():
        raise ThieleError(f"{path}: there is no such file. Check the path.")
    reader = READERS.get(path.suffix.lower())
    if reader is None:
        raise ThieleError(f"{path}: this kind of file is not known. Use {listing(READERS)}.")
    return reader(path)
