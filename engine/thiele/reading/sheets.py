"""The way in to every file of rows and columns. Its kind is told from its content."""

from collections.abc import Collection
from pathlib import Path

from thiele.errors import ThieleError
from thiele.reading.base import Sheet, check_table_size, reading
from thiele.reading.cells import text_array
from thiele.reading.columnar import ArrowSheet, ParquetSheet
from thiele.reading.delimited import DelimitedSheet, first_lines, text_grid
from thiele.reading.eiopa import EiopaSheet, is_eiopa
from thiele.reading.excel import ExcelSheet, Workbook
from thiele.reading.hmd import HmdSheet, is_hmd
from thiele.reading.notation import Notation
from thiele.reading.options import DecimalMark, ReadOptions
from thiele.reading.prophet import ProphetSheet, is_prophet

__all__ = ["SUFFIXES", "Sheet", "is_workbook", "open_sheet", "read_grid"]

_PARQUET, _ARROW = (".parquet", ".pq"), (".arrow", ".arrows", ".feather", ".ipc")
# The files that are taken from a folder. One that is named may have any extension.
SUFFIXES = (
    *_PARQUET, ".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods",
    ".rpt", ".pro", ".prn", ".mpf", *_ARROW,
)  # fmt: skip


def open_sheet(
    path: Path, options: ReadOptions | None = None, expected: Collection[str] = ()
) -> Sheet:
    """`expected` are column names that help to tell the header from the titles above it."""
    options, start = ReadOptions.of(options), _start(path)
    if is_workbook(path):
        book = Workbook(path)
        return (EiopaSheet if is_eiopa(book) else ExcelSheet)(book, options, expected)
    if start.startswith(b"PAR1") or path.suffix.lower() in _PARQUET:
        return ParquetSheet(path, options)
    if start.startswith((b"ARROW1", b"\xff\xff\xff\xff")) or path.suffix.lower() in _ARROW:
        return ArrowSheet(path, options)
    with reading(str(path), "text"):
        lines = first_lines(path, options.encoding)
    if is_hmd(lines):
        return HmdSheet(path, options)
    return (ProphetSheet if is_prophet(lines) else DelimitedSheet)(path, options, expected)


def is_workbook(path: Path) -> bool:
    return _start(path).startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_grid(path: Path, options: ReadOptions | None = None) -> list[list[str]]:
    """Every row of a text file or worksheet, as trimmed text with decimal points.

    Rows have one width, a blank cell is "", and index 0 is the file's row 1.
    """
    options, label = ReadOptions.of(options), str(path)
    usual: DecimalMark | None = None
    with reading(label, "rows and columns"):
        if is_workbook(path):
            sheet = Workbook(path).worksheet(options.sheet)
            grid, label = sheet.grid(), sheet.label
            columns = [column.to_pylist() for column in sheet.texts]
            texts = [cell or "" for row in zip(*columns, strict=True) for cell in row]
        else:
            rows, delimiter = text_grid(path, options)
            width, usual = max(map(len, rows), default=0), "." if delimiter == "," else None
            check_table_size(label, len(rows) * width)
            grid = [row + [""] * (width - len(row)) for row in rows]
            texts = [cell for row in grid for cell in row]
    if not texts:
        return grid
    width, cells = len(grid[0]), {"": text_array(texts)}
    notation = Notation(
        options.decimal,
        usual,
        lambda: iter([cells]),
        lambda at, _: f"{label}, row {at // width + 1}: a cell",
    )
    for at, text in enumerate(notation.plain(cells)[""].to_pylist()):
        if text:
            grid[at // width][at % width] = text
    return grid


def _start(path: Path) -> bytes:
    try:
        if not path.is_file():
            what = "is not a file" if path.exists() else "there is no such file"
            raise ThieleError(f"{path}: {what}. Check the path.")
        with path.open("rb") as file:
            start = file.read(8)
    except OSError as error:
        raise ThieleError(
            f"{path}: {error.strerror}. Check the path, and close it in any other program."
        ) from error
    if start.startswith((b"\x1f\x8b", b"BZh9", b"\x28\xb5\x2f\xfd", b"\xfd7zXZ", b"7z\xbc\xaf")):
        raise ThieleError(f"{path} is compressed. Unpack it first.")
    return start
