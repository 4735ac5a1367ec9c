"""Sheets whose cells are text, with the rows that are not data taken out.

Every cell is read as text: a guessed type would turn the id 007 into 7.
"""

import math
import re
from abc import abstractmethod
from array import array
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from thiele.errors import ThieleError, where_to_set
from thiele.reading import layout
from thiele.reading.base import FileSheet, Piece, check_width
from thiele.reading.cells import (
    Mask,
    null_mask,
    read_numbers,
    text_array,
    text_bytes,
    to_arrow,
    to_mask,
)
from thiele.reading.notation import Columns, Notation, with_decimal_points
from thiele.reading.numerals import looks_like_number
from thiele.reading.options import DecimalMark, ReadOptions

_NO_SUM_YET = re.compile(r"|0|=SU[MB].*|#FORMULA.*")


@dataclass
class Block:
    """Rows under the header. `columns` are trimmed text by position, and null where blank."""

    columns: dict[int, pa.Array]
    cells: Callable[[int], layout.Row]  # the whole of one row
    flaws: dict[int, str] = field(default_factory=dict)
    numbers: dict[int, pa.Array] = field(default_factory=dict)  # cells known to be numbers


class UntypedSheet(FileSheet):
    usual_decimal: DecimalMark | None = None

    def __init__(self, path: Path, options: ReadOptions, expected: Collection[str] = ()) -> None:
        self._expected = expected
        self._gaps = array("q")  # for each row taken out, how many rows of data precede it
        super().__init__(path, options)

    @abstractmethod
    def _blocks(self, positions: list[int]) -> Iterator[Block]: ...

    def _find_header(self, head: Sequence[layout.Row]) -> int:
        given = self.options.header_row
        found = given - 1 if given else layout.find_header(head, self._expected)
        if found is None:
            raise ThieleError(f"{self.label} is empty. It needs a header and at least one row.")
        if found >= len(head) or not any(head[found]):
            raise ThieleError(
                f"{self.label}: row {given} holds no header. Correct {where_to_set('header_row')}."
            )
        return found

    def _take_header(self, head: Sequence[layout.Row], at: int) -> list[str]:
        """The names of the columns. One without a name is not read."""
        check_width(self.label, len(head[at]))
        self._header, self._first_row = list(head[at]), at + 2
        self._named = [position for position, name in enumerate(self._header) if name]
        self._sample = [row for row in head[at + 1 :] if any(row)]
        return [self._header[position] for position in self._named]

    def sample_of(self, name: str) -> list[str]:
        """The filled cells of a column, among the first rows."""
        at = self._header.index(name)
        return [row[at] for row in self._sample if at < len(row) and row[at]]

    def row_number(self, row: int) -> int:
        return self._first_row + row + bisect_right(self._gaps, row)

    def _pieces(self, names: list[str]) -> Iterator[Piece]:
        positions = {name: self._header.index(name) for name in names}
        amounts = {name: at for name, at in positions.items() if name != self.id_column}

        def texts(block: Block) -> Columns:
            return {name: block.columns[at] for name, at in amounts.items()}

        notation = Notation(
            self.options.decimal,
            self.usual_decimal,
            lambda: map(texts, self._data(list(amounts.values()))),
            lambda row, name: f"{self.place(row)}: {name}",
        )
        for block in self._data(list(positions.values())):
            plain = notation.plain(texts(block))
            block.columns |= {amounts[name]: cells for name, cells in plain.items()}
            columns = [_merged(block, positions[name]) for name in names]
            yield Piece(pa.Table.from_arrays(columns, names), block.flaws)

    @property
    def _key(self) -> int:
        return self._header.index(self.id_column) if self.id_column else self._named[0]

    def _data(self, positions: list[int]) -> Iterator[Block]:
        """The blocks without their blank rows, notes, totals and repeated headers."""
        seen = kept = 0
        for block in self._blocks(sorted({*positions, *self._named[:2], self._key})):
            keep = np.ones(len(block.columns[self._key]), np.bool_)
            removed = 0
            for row in self._suspects(block):
                cells = block.cells(row)
                if any(cells) and not self._is_aside(cells):
                    continue
                keep[row] = False
                if seen + row - (kept + row - removed) == len(self._gaps):  # not met before
                    self._gaps.append(kept + row - removed)
                    if any(cells):
                        text = " ".join(filter(None, cells))[:200]
                        self.set_aside[self._first_row + seen + row] = text
                removed += 1
            seen, kept = seen + len(keep), kept + len(keep) - removed
            if removed < len(keep):
                yield _only(block, keep) if removed else block

    def _suspects(self, block: Block) -> list[int]:
        """The few rows that need a look one by one. A clean block has none."""
        key = _merged(block, self._key)
        suspect = np.zeros(len(key), np.bool_)
        suspect[list(block.flaws)] = True
        if any(cells.null_count for cells in block.columns.values()):
            filled = sum(~null_mask(_merged(block, at)) for at in block.columns)
            suspect |= null_mask(key) | (filled <= 1)
        for at in {self._key, self._named[0]}:
            letters = text_bytes(block.columns[at])
            if letters.max(initial=0) >= ord("A"):
                text = letters.tobytes().lower()
                for word in (*layout.TOTAL_STEMS, "# ", self._header[at]):
                    if word.encode().lower() in text:
                        found = pc.match_substring(block.columns[at], word, ignore_case=True)
                        suspect |= to_mask(found)
        return np.flatnonzero(suspect).tolist()

    def _is_aside(self, row: layout.Row) -> bool:
        cells = [*row, *[""] * (len(self._header) - len(row))]
        named = [cells[at] for at in self._named]
        if named == self.names or not any(named) or (len(named) > 1 and layout.is_note(cells)):
            return True
        key, first = cells[self._key], next(filter(None, cells))
        if not self.id_column:  # `Total` may be a table's own key, but not among ages
            return layout.is_total(key) and (not all(named) or self._is_numeric(self.names[0]))
        if layout.is_total(key) or (layout.mentions_total(key) and self._has_gap(cells)):
            return True
        if key:
            return layout.is_total(first) and sum(not cell for cell in named) > 1
        return layout.mentions_total(first) or (not all(named[1:]) and self._is_sum(cells))

    def _has_gap(self, cells: layout.Row) -> bool:
        return any(not cells[at] for at in self._always_filled)

    @cached_property
    def _always_filled(self) -> list[int]:
        rows = [
            row
            for row in self._sample
            if len(row) > self._named[-1] and row[self._key] and not layout.is_note(row)
            if not layout.mentions_total(row[self._key]) and row[self._key] != self.id_column
        ]
        return [at for at in self._named if rows and all(row[at] for row in rows)]

    def _is_numeric(self, name: str) -> bool:
        sample = self.sample_of(name)
        return 2 * sum(map(looks_like_number, sample)) > len(sample)

    def _is_sum(self, cells: layout.Row) -> bool:
        """A totals row without a label: it has nothing but the sums of the other rows.

        Until Excel has calculated them, those show as formulas or as zeros.
        """
        filled = [at for at in self._named if not _NO_SUM_YET.fullmatch(cells[at])]
        if not all(looks_like_number(cells[at]) for at in filled):
            return False
        return all(
            any(
                math.isclose(2 * own, total, rel_tol=1e-6)
                for own, total in zip(_sums(text_array([cells[at]])), self._totals[at], strict=True)
            )
            for at in filled
        )

    @cached_property
    def _totals(self) -> dict[int, list[float]]:
        totals = {at: np.zeros(2) for at in self._named}
        for block in self._blocks(self._named):
            for at, total in totals.items():
                total += _sums(block.columns[at])
                if at in block.numbers:
                    total += np.nansum(read_numbers(block.numbers[at]).values)
        return {at: total.tolist() for at, total in totals.items()}


def _sums(cells: pa.Array) -> list[float]:
    """A column's sum if it has decimal points, and if it has decimal commas."""
    readings = (cells, with_decimal_points(cells))
    with np.errstate(all="ignore"):
        return [float(np.nansum(read_numbers(each).values)) for each in readings]


def _merged(block: Block, at: int) -> pa.Array:
    cells = block.columns[at]
    return pc.coalesce(cells, block.numbers[at]) if at in block.numbers else cells


def _only(block: Block, keep: Mask) -> Block:
    rows, now_at = np.flatnonzero(keep), keep.cumsum() - 1
    taken = to_arrow(rows)
    return Block(
        {at: cells.take(taken) for at, cells in block.columns.items()},
        lambda row: block.cells(int(rows[row])),
        {int(now_at[row]): flaw for row, flaw in block.flaws.items() if keep[row]},
        {at: cells.take(taken) for at, cells in block.numbers.items()},
    )
