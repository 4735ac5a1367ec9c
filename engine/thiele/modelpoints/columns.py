"""One column of a chunk, checked against its declaration and turned into numbers."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from thiele.errors import ThieleError, display, listing
from thiele.language.inputs import Column
from thiele.language.scope import Setup, is_text
from thiele.limits import MAX_TEXTS
from thiele.modelpoints.faults import Fault
from thiele.modelpoints.source import PointSource
from thiele.reading.cells import (
    Mask,
    Numbers,
    as_text,
    quoted,
    read_distinct,
    read_numbers,
    text_array,
)
from thiele.reading.names import folded_key, normal_name
from thiele.tables.codes import text_code
from thiele.tables.table import Floats, Key

_ZERO_DECIMALS = re.compile(r"^(-?\d+)\.0+$")


class ColumnReader:
    """`codes` maps the user's codes to ours. `keys` are its values as the tables spell them."""

    def __init__(
        self,
        column: Column,
        codes: Mapping[str, Any],
        keys: Sequence[str] = (),
    ) -> None:
        self.column, self.name = column, column.name
        self._codes = {theirs.strip().lower(): as_text(ours) for theirs, ours in codes.items()}
        self._exact = frozenset(column.choices or keys)
        self._spellings = {folded_key(self.name, text): text for text in (*keys, *column.choices)}

    def read(self, cells: pa.ChunkedArray, into: Floats) -> list[Fault]:
        """Fill `into`. The rows of a fault count from the start of `cells`."""
        checks = (
            self._read_text(cells, into)
            if is_text(self.column)
            else self._read_numbers(cells, into)
        )

        def explainer(remedy: str) -> Callable[[int], str]:
            return lambda row: f"{self.name} is {quoted(cells[row])}. {remedy}"

        return [
            Fault(f"{self.name}: {remedy}", np.flatnonzero(wrong), explainer(remedy), quick=True)
            for wrong, remedy in checks
            if wrong.any()
        ]

    def text(self, cell: object) -> str:
        """A cell in our codes, and in the spelling of the product's choices or its tables."""
        text = self._in_our_codes(cell)
        if not text and self.column.blank is not None:
            return as_text(self.column.blank)
        if text in self._exact:
            return text
        return self._spellings.get(folded_key(self.name, text), text)

    def value(self, cells: pa.ChunkedArray, row: int) -> Key:
        """One valid cell, as the plain Python evaluation takes it."""
        if is_text(self.column):
            return self.text(cells[row].as_py())
        number = np.empty(1)
        self.read(cells.slice(row, 1), number)
        return float(number[0])

    def _read_text(self, cells: pa.ChunkedArray, into: Floats) -> Iterator[tuple[Mask, str]]:
        distinct, positions = read_distinct(cells)
        texts = [self.text(cell) for cell in distinct]
        np.array([text_code(text) for text in texts], float).take(positions, out=into, mode="clip")
        choices = self.column.choices
        unknown = [bool(choices) and text not in choices for text in texts]
        if any(unknown):
            remedy = f"Use one of {listing(choices, 30)}, or map it under [codes.{self.name}]."
            yield np.array(unknown)[positions], remedy

    def _in_our_codes(self, cell: object) -> str:
        text = as_text(cell)
        whole = _ZERO_DECIMALS.sub(r"\1", text)  # pandas writes 1.0 for 1 in a column with a blank
        return self._codes.get(text.lower(), self._codes.get(whole, text))

    def _decoded(self, cells: pa.ChunkedArray) -> Numbers:
        if not self._codes:
            return read_numbers(cells)
        distinct, positions = read_distinct(cells)
        texts = [self._in_our_codes(cell) for cell in distinct]
        blank = np.array([not text for text in texts])
        return Numbers(read_numbers(text_array(texts)).values[positions], blank[positions])

    def _read_numbers(self, cells: pa.ChunkedArray, into: Floats) -> Iterator[tuple[Mask, str]]:
        column, numbers = self.column, self._decoded(cells)
        into[:] = numbers.values
        low, high = float(into.min()), float(into.max())
        if column.whole and numbers.values.dtype.kind == "f":
            yield np.floor(into) < into, "It must be a whole number; none is rounded for you."
        if math.isfinite(low + high) and column.minimum <= low and high <= column.maximum:
            return
        blank = np.zeros(len(into), np.bool_) if numbers.blank is None else numbers.blank
        finite = np.isfinite(into)
        yield ~finite & ~blank, "It must be a number, such as 1250.5."
        yield finite & (into < column.minimum), f"It must be at least {display(column.minimum)}."
        yield finite & (into > column.maximum), f"It must be at most {display(column.maximum)}."
        if column.blank is None:
            yield blank, "Fill it in."
        else:
            into[blank] = column.blank


def column_readers(setup: Setup, codes: Mapping[str, Mapping[str, Any]]) -> dict[str, ColumnReader]:
    codes = {normal_name(name): mapping for name, mapping in codes.items()}
    return {
        name: ColumnReader(column, codes.get(normal_name(name), {}), _keys(setup, name))
        for name, column in setup.columns.items()
    }


def distinct_texts(reader: ColumnReader, source: PointSource) -> list[str]:
    """All that a column of free text holds. A formula that takes it apart is compiled for each."""
    texts = set[str]()
    reported, source.reports_flaws = source.reports_flaws, True  # the run itself will list those
    try:
        for chunk in source.chunks([reader.name]):
            texts.update(map(reader.text, read_distinct(chunk.table[reader.name])[0]))
            if len(texts) > MAX_TEXTS:
                raise ThieleError(
                    f"A formula takes the text of {reader.name} apart, and that column has over "
                    f"{MAX_TEXTS:,} different values, which is the limit. Give the part that is "
                    "needed a column of its own."
                )
    finally:
        source.reports_flaws = reported
    return sorted(texts)


def _keys(setup: Setup, name: str) -> list[str]:
    """A column such as second_sex is looked up under the key sex."""
    axes = [axis for table in setup.tables.values() for axis in table.axes]
    axes = [axis for axis in axes if f"_{name}".endswith(f"_{axis.name}")]
    return [label for axis in axes for label in axis.labels if isinstance(label, str)]
