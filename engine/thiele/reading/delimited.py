"""CSV and its kin: the delimiter, the header and the rows under it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np

from thiele.errors import ThieleError
from thiele.limits import MAX_LINE_BYTES
from thiele.reading import layout
from thiele.reading.base import check_table_size
from thiele.reading.options import ReadOptions
from thiele.reading.splitting import records, split
from thiele.reading.text import line_blocks
from thiele.reading.untyped import Block, UntypedSheet

_DELIMITERS = ("\t", ";", ",", "|")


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

    present = [mark for mark in _DELIMITERS if any(mark.encode() in line for line in lines)]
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
            found = split(rest + text, self._delimiter, positions, len(self._header))
            flawed = np.flatnonzero(found.overflows | (found.widths < self._fewest_cells))
            flaws = {row: self._flaw(int(found.widths[row])) for row in flawed.tolist()}
            yield Block(found.columns, found.cells, flaws)
            rest, rows = found.rest, rows + len(found.widths)
            if len(rest) > MAX_LINE_BYTES:
                break
        if rest:
            raise _open_quote(self.label, self._first_row + rows)

    @property
    def _fewest_cells(self) -> int:
        """A table may be a triangle. A model point that stops short has lost a cell somewhere."""
        return self._named[-1] + 1 if self.id_column else 0

    def _flaw(self, cells: int) -> str:
        width, mark = len(self._header), repr(self._delimiter)
        remedy = f"Put quotes round any cell that holds {mark}."
        if cells < width:
            remedy = f"Add the missing cells, with a {mark} for each blank one."
        return f"the row has {cells} cell{'s' * (cells != 1)} and the header has {width}. {remedy}"
