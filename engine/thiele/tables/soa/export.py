"""The CSV and Excel files that the SOA's site exports."""

from collections.abc import Sequence
from itertools import pairwise, takewhile

from thiele.errors import ThieleError
from thiele.tables.soa.published import Cell, Part, Published, axis_name, check_unscaled

Rows = Sequence[Sequence[str]]


def is_export(rows: Rows) -> bool:
    labels = [row[0] for row in rows if row]
    is_named = any(label.lower().startswith("table name:") for label in labels)
    return is_named and any(label.startswith(("Table #", "Table Identity:")) for label in labels)


def read_export(rows: Rows, source: str) -> Published:
    starts = [number for number, row in enumerate(rows) if row[0].startswith("Table #")]
    parts = [_part(rows[start:end], source) for start, end in pairwise([*starts, len(rows)])]
    if not parts:
        raise ThieleError(f"{source} has no line that starts 'Table #'. Export it again.")
    return Published(source, _field(rows, "Table Identity:"), _field(rows, "Content Type:"), parts)


def _fields(rows: Rows, label: str) -> list[str]:
    return next(([cell for cell in row[1:] if cell] for row in rows if row[0].endswith(label)), [])


def _field(rows: Rows, label: str) -> str:
    return " ".join(_fields(rows, label))


def _part(rows: Rows, source: str) -> Part:
    check_unscaled(source, _field(rows, "Scaling Factor:"))
    top = next((number for number, row in enumerate(rows) if row[0] == "Row\\Column"), None)
    if top is None:
        raise ThieleError(f"{source}: a table has no line 'Row\\Column'. Export it again.")
    columns = list(takewhile(bool, rows[top][1:]))
    # A table with one axis still has a column heading, which is not a key.
    axes = tuple(map(axis_name, _fields(rows, "AxisName:")))[: 1 if len(columns) == 1 else 2]
    cells: list[Cell] = [
        ((row[0], column)[: len(axes)], value)
        for row in rows[top + 1 :]
        if any(row)
        for column, value in zip(columns, row[1:], strict=False)
    ]
    return Part(_field(rows, "Table Description:"), axes, cells)
