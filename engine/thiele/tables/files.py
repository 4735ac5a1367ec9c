"""A table from a file with one row per cell: its key columns, then its value."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from thiele.errors import ThieleError, suggest
from thiele.reading.cells import as_text, read_numbers
from thiele.reading.names import normal_name
from thiele.reading.sheets import Sheet, open_sheet
from thiele.tables.table import Key, Table

NUMERIC_KEYS = ("age", "issue_age", "policy_year", "calendar_year", "projection_year")


def read_table(path: Path, column: str | None = None, keys: list[str] | None = None) -> Table:
    """The values are in `column`, or the last one. The keys are `keys`, or all the others."""
    sheet = open_sheet(path)
    names = {normal_name(name): name for name in sheet.names}
    if len(names) < len(sheet.names) or len(names) < 2:
        raise ThieleError(
            f"{path}: the header is {','.join(sheet.names)}. A table needs a column for each key "
            "and one for the value, each with a name of its own."
        )
    value_name = normal_name(column or sheet.names[-1])
    key_names = [name for name in map(normal_name, keys or names) if name != value_name]
    for name in (value_name, *key_names):
        if name not in names:
            raise ThieleError(f"{path} has no column '{name}'. {suggest(name, names)}")
    cells = sheet.read()
    values = _numbers(sheet, names[value_name], cells[names[value_name]])
    key_columns = {name: _keys(sheet, name, cells[names[name]]) for name in key_names}
    rows = [sheet.row_number(row) for row in range(len(cells))]
    return Table.from_rows(str(path), key_columns, values, rows)


def _numbers(sheet: Sheet, name: str, cells: pa.ChunkedArray) -> list[float]:
    numbers = read_numbers(cells)
    wrong = ~np.isfinite(numbers.values)
    if numbers.blank is not None:
        wrong &= ~numbers.blank
    if wrong.any():
        row = int(wrong.argmax())
        raise ThieleError(
            f"{sheet.place(row)}: {name} is '{cells[row].as_py()}'. Write a number, such as 0.05."
        )
    return numbers.values.astype(float).tolist()  # type: ignore[no-any-return]


def _keys(sheet: Sheet, name: str, cells: pa.ChunkedArray) -> list[Key]:
    texts = [as_text(cell) for cell in cells.to_pylist()]
    if "" in texts:
        raise ThieleError(f"{sheet.place(texts.index(''))}: the key {name} is blank. Fill it in.")
    if name in NUMERIC_KEYS or np.isfinite(read_numbers(cells).values).all():
        return list(_numbers(sheet, name, cells))
    return list(texts)
