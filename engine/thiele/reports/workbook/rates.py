"""The Rates sheet: the basis's tables side by side, and the INDEX and MATCH that read them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from thiele.errors import ThieleError
from thiele.reports.workbook.between import interpolated, neighbours
from thiele.reports.workbook.cells import COLUMN_HEADER, QUIET, TITLE, Sheet, input_style
from thiele.reports.workbook.syntax import (
    ERROR,
    LONGEST_FORMULA,
    NULL,
    Binding,
    Expression,
    Names,
    call,
    number,
)
from thiele.tables.table import Axis, Key, Table

# A larger table is cut down to the keys that the policy reads.
_LARGEST_WHOLE_TABLE = 50_000
_WIDEST, _MOST_ROWS = 150, 1_000_000
_FIRST_ROW = 6


@dataclass(frozen=True)
class _Grid:
    """One key may run across. The others run down, the last of them fastest."""

    table: Table
    name: str
    key_names: dict[str, str]
    down: list[Axis]
    across: Axis | None
    otherwise: str  # the name of its cell, if the table has one


class Rates:
    def __init__(
        self,
        tables: Mapping[str, Table],
        cells_read: Mapping[str, set[tuple[Key, ...]]],
        names: Names,
    ) -> None:
        self._tables, self._cells_read, self._names = dict(tables), cells_read, names
        self._lists: dict[tuple[float, ...], str] = {}
        self.grids: dict[str, _Grid] = {}

    def _grid(self, key: str) -> _Grid:
        if key not in self.grids:
            table = self._tables[key]
            # A key that was cut from a table would silently get its `otherwise`.
            if table.values.size > _LARGEST_WHOLE_TABLE and table.otherwise is None:
                table = _extract(table, self._cells_read.get(key, set()))
            down = sorted(table.axes, key=lambda axis: len(axis.labels))
            across = down.pop(-2) if len(down) > 1 and len(down[-2].labels) <= _WIDEST else None
            if math.prod(len(axis.labels) for axis in down) > _MOST_ROWS:
                raise ThieleError(f"{table.source} is too large for a workbook. Use a part of it.")
            stem = key.removeprefix("experience.").removeprefix("terms.")
            key_names = {name: self._names.claim(f"{stem}_{name}") for name in table.keys}
            name = self._names.claim(f"{stem}_table")
            otherwise = "" if table.otherwise is None else self._names.claim(f"{stem}_otherwise")
            self.grids[key] = _Grid(table, name, key_names, down, across, otherwise)
        return self.grids[key]

    def last(self, key: str, axis: str) -> Expression:
        grid, last = self._grid(key), self._tables[key].last(axis)
        return call("MAX", grid.key_names[axis]) if grid.table.last(axis) == last else number(last)

    def look_up(self, key: str, keys: list[Expression]) -> Expression:
        grid = self._grid(key)
        given = dict(zip(grid.table.keys, keys, strict=True))

        found = _read(grid, given, {})
        if grid.table.otherwise is not None:  # an error in a key is not a key that is not listed
            any_key = "&".join(each.within(Binding.ATOM) for each in keys)
            found = call("IF", f"ISERROR({any_key})", ERROR, call("IFERROR", found, grid.otherwise))
        if len(found.text) > LONGEST_FORMULA:
            raise ThieleError(
                f"{key} is interpolated on too many keys for one formula of a workbook. "
                'Set between = "hold" for some of them, or explain the policy without a workbook.'
            )
        return found

    def entry(self, name: str, values: tuple[float, ...], position: Expression) -> Expression:
        """From a list in the product's source, which becomes a table."""
        if values not in self._lists:
            key = self._lists[values] = self._names.claim(name)
            axis = Axis("position", tuple(range(len(values))))
            self._tables[key] = Table("a list in the formulas", (axis,), np.array(values, float))
        return self.look_up(self._lists[values], [position])

    def write(self, sheet: Sheet) -> None:
        sheet.text(0, 0, "Rates", TITLE)
        sheet.text(1, 0, "As the projection uses them, after any factor in the basis.", QUIET)
        sheet.worksheet.freeze_panes(_FIRST_ROW, 0)
        sheet.worksheet.repeat_rows(3, _FIRST_ROW - 1)
        column = 0
        for key, grid in sorted(self.grids.items(), key=lambda pair: (_width(pair[1]), pair[0])):
            sheet.text(3, column, key, {"bold": True})
            sheet.note(3, column, f"From {grid.table.source}. In formulas: {grid.name}.")
            _write_grid(sheet, grid, column)
            width = len(grid.down) + _width(grid)
            sheet.widths(*[max(13, (len(key) + 1) / width)] * width, 3, first=column)
            column += width + 1


def _read(grid: _Grid, keys: Mapping[str, Expression], at: Mapping[str, str]) -> Expression:
    """`at` has the positions that are settled. The first key is outermost, as in a run."""
    if len(at) < len(grid.table.axes):
        axis = grid.table.axes[len(at)]
        key, labels = keys[axis.name], grid.key_names[axis.name]
        if not axis.between:
            return _read(grid, keys, {**at, axis.name: _match(axis, key.text, labels)})
        near = neighbours(key, labels, repeated=axis != grid.across and len(grid.down) > 1)
        low = _read(grid, keys, {**at, axis.name: near.low})
        if axis.between == "hold":
            return low
        return interpolated(low, _read(grid, keys, {**at, axis.name: near.high}), near.share)
    # Each key finds the first row that has it, so their distances from the top add up.
    row = "+".join(at[axis.name] for axis in grid.down)
    row += f"-{len(grid.down) - 1}" * (len(grid.down) > 1)
    found = call("INDEX", grid.name, row, *([at[grid.across.name]] if grid.across else []))
    if np.isnan(grid.table.values).any():  # a gap holds text, and this makes it an error
        return Expression(f"{found.text}*1", Binding.PRODUCT)
    return found


def _match(axis: Axis, wanted: str, labels: str) -> str:
    if _confuses_match(axis):
        return f"SUMPRODUCT(MATCH(TRUE,EXACT({labels},{wanted}),0))"
    if axis.repeats:  # the last entry holds for ever after
        wanted = f"MIN({wanted},MAX({labels}))"
    return f"MATCH({wanted},{labels},0)"


def _heading(axis: Axis) -> str:
    return f"{axis.name} ({axis.between})" if axis.between else axis.name


def _width(grid: _Grid) -> int:
    return len(grid.across.labels) if grid.across else 1


def _write_grid(sheet: Sheet, grid: _Grid, left: int) -> None:
    table, first = grid.table, left + len(grid.down)
    axes = [*grid.down, *([grid.across] if grid.across else [])]
    values = table.values.transpose([table.keys.index(axis.name) for axis in axes])
    rows = values.reshape(-1, _width(grid)).tolist()
    sheet.texts(_FIRST_ROW - 1, [*map(_heading, grid.down), "value"], COLUMN_HEADER, left)
    for column, axis in enumerate(grid.down, left):
        sheet.define(grid.key_names[axis.name], _FIRST_ROW, column, rows=len(rows))
    if grid.across:
        sheet.text(_FIRST_ROW - 2, first, _heading(grid.across), QUIET | {"align": "right"})
        sheet.define(grid.key_names[grid.across.name], _FIRST_ROW - 1, first, columns=_width(grid))
        for column, label in enumerate(grid.across.labels, first):
            sheet.value(_FIRST_ROW - 1, column, label, COLUMN_HEADER)
    sheet.define(grid.name, _FIRST_ROW, first, len(rows), _width(grid))
    style = input_style(values.ravel().tolist())
    labels = product(*(axis.labels for axis in grid.down))
    for row, (keys, cells) in enumerate(zip(labels, rows, strict=True), _FIRST_ROW):
        for column, label in enumerate(keys, left):
            sheet.value(row, column, label, {"align": "right"})
        for column, value in enumerate(cells, first):
            if math.isnan(value):
                sheet.text(row, column, NULL, QUIET | {"align": "right"})
            else:
                sheet.value(row, column, value, style)
    if table.otherwise is not None:
        beneath = _FIRST_ROW + len(rows) + 1
        sheet.text(beneath, first - 1, "otherwise", {"align": "right"})
        sheet.value(beneath, first, table.otherwise, input_style([table.otherwise]))
        sheet.define(grid.otherwise, beneath, first)


def _confuses_match(axis: Axis) -> bool:
    """MATCH ignores case, and takes some characters for wildcards."""
    texts = [label.lower() for label in axis.labels if isinstance(label, str)]
    return len(set(texts)) < len(texts) or any(set(text) & set("*?~") for text in texts)


def _extract(table: Table, cells: set[tuple[Key, ...]]) -> Table:
    """Keys are dropped, from the axis with the fewest read, until the table is small enough."""
    axes, values = list(table.axes), table.values
    read = [{cell[n] for cell in cells} or {axis.labels[0]} for n, axis in enumerate(axes)]
    for n in sorted(range(len(axes)), key=lambda n: len(read[n]) / len(axes[n].labels)):
        if values.size > _LARGEST_WHOLE_TABLE and not (axes[n].repeats or axes[n].between):
            kept = sorted(axes[n].positions[label] for label in read[n])
            axes[n] = Axis(axes[n].name, tuple(axes[n].labels[at] for at in kept))
            values = values.take(kept, axis=n)
    return Table(f"the part of {table.source} that this policy reads", tuple(axes), values)
