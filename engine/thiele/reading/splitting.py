"""Lines of delimited text as cells. Arrow splits them if each is one row; otherwise Python does."""

import csv
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from thiele.limits import MAX_COLUMNS, MAX_LINE_BYTES
from thiele.reading.cells import Mask, null_mask, single, text_array, text_bytes, trimmed

Counts = NDArray[np.intp]
_MOST_PADDING = 8  # times the size of the text; one very long row would need far more
csv.field_size_limit(max(csv.field_size_limit(), 4 * MAX_LINE_BYTES))


@dataclass(frozen=True)
class Split:
    """`columns` are trimmed text by position, and null where a cell is blank or absent."""

    columns: dict[int, pa.Array]
    cells: Callable[[int], list[str]]  # the whole of one row
    widths: Counts  # how many cells each row has
    overflows: Mask  # the rows with a filled cell past the header's last
    rest: bytes = b""  # the lines of a row that the text leaves unfinished


def split(text: bytes, delimiter: str, positions: list[int], header_width: int) -> Split:
    found = _by_arrow(text, delimiter, positions, header_width)
    return found or _by_python(text, delimiter, positions, header_width)


def records(lines: Sequence[bytes], delimiter: str) -> Iterator[tuple[list[str], int]]:
    """Each row's trimmed cells, and how many lines are used so far. It stops at an open quote."""
    texts = chain((line.decode() for line in lines), ["\n"])
    reader, used = csv.reader(texts, delimiter=delimiter, skipinitialspace=True), 0
    for row in reader:
        if reader.line_num > len(lines):
            return
        if reader.line_num > used + 1:  # a stray quote would swallow the rows up to the next one
            own = [line.decode() for line in lines[used : reader.line_num]]
            try:
                list(csv.reader(own, delimiter=delimiter, skipinitialspace=True, strict=True))
            except csv.Error:
                return
        used = reader.line_num
        yield [cell.strip() for cell in row], used


def cells_of_line(line: bytes, delimiter: str) -> list[str]:
    return next(records(line.splitlines(), delimiter), ([""],))[0]


def _by_python(text: bytes, delimiter: str, positions: list[int], header_width: int) -> Split:
    lines = text.splitlines(keepends=True)
    found = list(records(lines, delimiter))
    rows = [row for row, _ in found]
    return Split(
        {
            at: trimmed(text_array([row[at] if at < len(row) else "" for row in rows]))
            for at in positions
        },
        rows.__getitem__,
        np.array([len(row) for row in rows], np.intp),
        np.array([any(row[header_width:]) for row in rows], np.bool_),
        b"".join(lines[found[-1][1] if found else 0 :]),
    )


def _by_arrow(text: bytes, delimiter: str, positions: list[int], header_width: int) -> Split | None:
    """None unless Arrow is sure to read what Python would."""
    if b"\n" not in text[:-1]:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    codes = np.frombuffer(text, np.uint8)
    if delimiter == " " or (b'"' in text and not _has_plain_quotes(text, delimiter)):
        return None

    def read(even: bytes, widths: Counts) -> Split | None:
        width = max(int(widths.max(initial=0)), positions[-1] + 1)
        beyond = range(header_width, width)
        columns = _read_even(even, delimiter, [*positions, *beyond], width, len(widths))
        if columns is None:
            return None
        overflows = np.zeros(len(widths), np.bool_)
        for at in beyond:
            overflows |= ~null_mask(columns.pop(at))
        lines = cache(lambda: text.split(b"\n"))
        return Split(columns, lambda row: cells_of_line(lines()[row], delimiter), widths, overflows)

    first = len(cells_of_line(text[: text.find(b"\n")], delimiter))
    alike = np.full(np.count_nonzero(codes == ord("\n")), first)
    if first > positions[-1] and (found := read(text, alike)):
        return found
    # Arrow refuses a row of another width, so a cell that is miscounted here cannot be misread.
    ends = np.flatnonzero(codes == ord("\n"))
    widths = _count_cells(codes, ends, delimiter)
    lacking = widths.max(initial=positions[-1] + 1) - widths
    if lacking.sum() > _MOST_PADDING * len(text):
        return None
    ends -= codes[ends - 1] == ord("\r")
    return read(np.insert(codes, np.repeat(ends, lacking), ord(delimiter)).tobytes(), widths)


def _has_plain_quotes(text: bytes, delimiter: str) -> bool:
    """They come in pairs, and no space stands before the one that opens a cell."""
    is_padded = b" " in text and b' "' in text and f'{delimiter} "'.encode() in text
    return not (is_padded or np.count_nonzero(np.frombuffer(text, np.uint8) == ord('"')) % 2)


def _count_cells(codes: NDArray[np.uint8], line_ends: Counts, delimiter: str) -> Counts:
    is_quoted = np.logical_xor.accumulate(codes == ord('"'))
    marks = np.flatnonzero((codes == ord(delimiter)) & ~is_quoted)
    return np.diff(marks.searchsorted(line_ends), prepend=0) + 1


def _read_even(
    text: bytes, delimiter: str, positions: list[int], width: int, rows: int
) -> dict[int, pa.Array] | None:
    """These columns, if the text is so many rows of this width."""
    from pyarrow import csv as arrow_csv

    if width > MAX_COLUMNS:
        return None
    names = [str(at) for at in positions]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(text),
            arrow_csv.ReadOptions(
                use_threads=False,
                block_size=len(text) + 1,
                column_names=[str(at) for at in range(width)],
            ),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=names,
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    return {at: _tidy(single(table[str(at)])) for at in positions} if len(table) == rows else None


def _tidy(cells: pa.Array) -> pa.Array:
    # As signed bytes, those of a non-breaking space are below a plain one too.
    return trimmed(cells) if text_bytes(cells).view(np.int8).min(initial=127) <= 32 else cells
