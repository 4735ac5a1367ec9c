"""CSV and its kin. Arrow splits a regular block of lines; Python's csv module splits any other."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from functools import cache
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pyarrow as pa

from thiele.errors import ThieleError
from thiele.limits import MAX_LINE_BYTES
from thiele.reading import layout
from thiele.reading.base import check_table_size, check_width
from thiele.reading.cells import single, text_array, text_bytes, trimmed
from thiele.reading.options import ReadOptions
from thiele.reading.text import line_blocks
from thiele.reading.untyped import Block, UntypedSheet

_DELIMITERS = ("\t", ";", ",", "|")
csv.field_size_limit(max(csv.field_size_limit(), 4 * MAX_LINE_BYTES))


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


def first_lines(path: Path, encoding: str | None) -> list[bytes]:
    """Enough of a file to show its layout."""
    with closing(line_blocks(path, encoding, until=b"##END##")) as blocks:
        block = next(blocks, b"")
    return (block[: block.find(b"\n", 1 << 16) + 1] or block).splitlines(keepends=True)


def find_delimiter(lines: Sequence[bytes]) -> str:
    """The one that shows a header with names we know, and splits the most rows as it does that."""
    declared = re.fullmatch(rb'"?sep=([\t;,|])"?[,;]*\s*', lines[0], re.I) if lines else None
    if declared:
        return declared[1].decode()

    def fit(delimiter: str) -> tuple[int, float, int]:
        rows = [row for row, _ in islice(records(lines, delimiter), layout.HEAD_ROWS) if any(row)]
        at = layout.find_header(rows)
        if at is None or sum(map(bool, rows[at])) < 2:
            return 0, 0, 0
        # Split at the wrong mark, cells still hold the right one.
        others = re.compile("[\t;|]".replace(delimiter, ""))
        wrong = sum(bool(others.search(cell)) for cell in rows[at])
        widths = range(max(n for n, cell in enumerate(rows[at]) if cell) + 1, len(rows[at]) + 2)
        agreeing = sum(len(row) in widths for row in rows[at:])
        return layout.known_names(rows[at]), agreeing / (1 + 2 * wrong), len(rows[at])

    present = [d for d in _DELIMITERS if any(d.encode() in line for line in lines)]
    return max(present, key=fit) if len(present) > 1 else next(iter(present), ",")


def text_grid(path: Path, options: ReadOptions) -> tuple[list[list[str]], str]:
    """Every row of a file, and its delimiter."""
    delimiter = options.delimiter or find_delimiter(first_lines(path, options.encoding))
    lines: list[bytes] = []
    cells = 0
    for block in line_blocks(path, options.encoding):
        lines += block.splitlines(keepends=True)
        cells += block.count(delimiter.encode())
        check_table_size(str(path), cells + len(lines))
    found = list(records(lines, delimiter))
    if lines and (not found or found[-1][1] < len(lines)):
        raise _open_quote(str(path), len(found) + 1)
    return [row for row, _ in found], delimiter


def _open_quote(label: str, row: int) -> ThieleError:
    return ThieleError(
        f'{label}, row {row}: a quotation mark (") is opened and not closed. Close it or remove it.'
    )


class DelimitedSheet(UntypedSheet):
    kind = "delimited text"

    def _describe(self) -> tuple[list[str], int]:
        lines = first_lines(self.path, self.options.encoding)
        self._delimiter = self.options.delimiter or find_delimiter(lines)
        self.usual_decimal = "." if self._delimiter == "," else None
        wanted = layout.HEAD_ROWS + (self.options.header_row or 0)
        found = list(islice(records(lines, self._delimiter), min(wanted, len(lines))))
        if lines and not found:
            raise _open_quote(self.label, 1)
        head = [row for row, _ in found]
        at = self._find_header(head)
        self._start = sum(map(len, lines[: found[at][1]]))
        estimate = round(self.path.stat().st_size * len(lines) / sum(map(len, lines)))
        return self._take_header(head, at), max(estimate - found[at][1], 0)

    def _text(self, until: bytes | None = None) -> Iterator[bytes]:
        """The lines under the header."""
        start = self._start
        for block in line_blocks(self.path, self.options.encoding, until):
            if start < len(block):
                yield block[start:]
            start = max(start - len(block), 0)

    def _blocks(self, positions: list[int]) -> Iterator[Block]:
        rest, rows = b"", 0
        for text in self._text():
            block = None if rest or self._delimiter == " " else self._regular(text, positions)
            if block is None:
                block, rest = self._irregular(rest + text, positions)
            rows += len(block.columns[positions[0]])
            yield block
            if len(rest) > MAX_LINE_BYTES:
                break
        if rest:
            raise _open_quote(self.label, self._first_row + rows)

    def _regular(self, text: bytes, positions: list[int]) -> Block | None:
        """A block in which every line is one row of the same width, or None."""
        from pyarrow import csv as arrow_csv

        if b"\n" not in text[:-1]:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        codes = np.frombuffer(text, np.uint8)
        if b'"' in text:
            quotes = codes == ord('"')
            if np.count_nonzero(quotes) % 2 or self._has_padded_quotes(text):
                return None
        first = next(records(text[: text.find(b"\n") + 1].splitlines(), self._delimiter), None)
        width = len(first[0]) if first else 0
        check_width(self.label, width)
        if width <= self._named[-1]:
            return None
        beyond = [str(at) for at in range(len(self._header), width)]
        names = [*map(str, positions), *beyond]
        with suppress(pa.ArrowInvalid):
            table = arrow_csv.read_csv(
                pa.BufferReader(text),
                arrow_csv.ReadOptions(
                    use_threads=False,
                    block_size=len(text) + 1,
                    column_names=[*map(str, range(width))],
                ),
                arrow_csv.ParseOptions(delimiter=self._delimiter, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=names,
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
            spilt = any(table[name].null_count < len(table) for name in beyond)
            if not spilt and len(table) == np.count_nonzero(codes == ord("\n")):
                lines = cache(lambda: text.split(b"\n"))
                return Block(
                    {at: _tidy(single(table[str(at)])) for at in positions},
                    lambda row: next(records([lines()[row]], self._delimiter), ([""],))[0],
                )
        return None

    def _has_padded_quotes(self, text: bytes) -> bool:
        return b" " in text and b' "' in text and f'{self._delimiter} "'.encode() in text

    def _irregular(self, text: bytes, positions: list[int]) -> tuple[Block, bytes]:
        """A block, and the lines of a row that it leaves unfinished."""
        lines = text.splitlines(keepends=True)
        found = list(records(lines, self._delimiter))
        rows = [row for row, _ in found]
        columns = {
            at: trimmed(text_array([row[at] if at < len(row) else "" for row in rows]))
            for at in positions
        }
        # A table may be a triangle. A model point that stops short has lost a cell somewhere.
        least, most = self._named[-1] + 1 if self.id_column else 0, len(self._header)
        flaws = {
            number: self._flaw(len(row))
            for number, row in enumerate(rows)
            if len(row) < least or (len(row) > most and any(row[most:]))
        }
        return Block(columns, rows.__getitem__, flaws), b"".join(
            lines[found[-1][1] if found else 0 :]
        )

    def _flaw(self, cells: int) -> str:
        width, mark = len(self._header), repr(self._delimiter)
        remedy = f"Put quotes round any cell that holds {mark}."
        if cells < width:
            remedy = f"Add the missing cells, with a {mark} for each blank one."
        return f"the row has {cells} cell{'s' * (cells != 1)} and the header has {width}. {remedy}"


def _tidy(cells: pa.Array) -> pa.Array:
    # As signed bytes, those of a non-breaking space are below a plain one too.
    return trimmed(cells) if text_bytes(cells).view(np.int8).min(initial=127) <= 32 else cells
