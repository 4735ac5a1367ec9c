"""Model points for a rate table: every combination of some values of some columns."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np
import pyarrow as pa

from thiele.basis.load import Basis
from thiele.errors import ThieleError, display, suggest
from thiele.pricing.policies import STATUS
from thiele.pricing.unknown import our_names
from thiele.reading.cells import as_text, read_numbers, to_arrow, to_numpy
from thiele.reading.names import normal_name
from thiele.runner.small_tables import small_array

MAX_GRID_ROWS = 2_000_000
_SHORTHAND = "Write a value, a list such as 10,20,30, or a range such as 20:60 or 20:60:5."


def grid_points(
    grid: Mapping[str, Any], basis: Basis, solved: str, by: Iterable[str]
) -> tuple[pa.Table, Basis]:
    """The model points, and the basis without the user's column names, which they do not have."""
    if not isinstance(grid, Mapping):
        raise ThieleError(f'grid is {grid!r}. Give a dict, such as {{"issue_age": [30, 40]}}.')
    known = {"product", *by, *(name for setup in basis.setups.values() for name in setup.columns)}
    ours = our_names(basis, known)
    values: dict[str, list[Any]] = {}
    for given, cells in grid.items():
        name = ours.get(normal_name(given))
        if name is None or name == "policy_id":
            raise ThieleError(f"--grid: the product has no column {given}. {suggest(given, known)}")
        if name == solved or name in values:
            raise ThieleError(f"--grid: {given} is solved for, or given twice. Remove it.")
        values[name] = _values(given, cells)
    shape = [len(each) for each in values.values()]
    _check_size(math.prod(shape))
    columns = {"policy_id": to_arrow(np.arange(math.prod(shape)) + 1)}
    for (name, cells), positions in zip(values.items(), np.indices(shape), strict=True):
        columns[name] = small_array(cells).take(to_arrow(positions.ravel()))
    settings = basis.settings.model_copy(update={"columns": {}})
    return pa.table(columns), replace(basis, settings=settings)


def _check_size(rows: int) -> None:
    if rows > MAX_GRID_ROWS:
        raise ThieleError(
            f"--grid makes {rows:,} rows, and the limit is {MAX_GRID_ROWS:,}. Use fewer values."
        )


def _values(name: str, given: Any) -> list[Any]:
    if isinstance(given, str):
        if re.search(r"\d,000\b", given):
            raise ThieleError(
                f"--grid: {name} is {given}, and commas separate values here. Write 100000, not "
                "100,000."
            )
        cells = [cell for part in given.split(",") for cell in _expanded(name, part.strip())]
    else:
        cells = [as_text(cell) for cell in (given if isinstance(given, Iterable) else [given])]
    cells = list(dict.fromkeys(cells))
    if not cells:
        raise ThieleError(f"--grid: {name} has no values. {_SHORTHAND}")
    try:
        numbers = [float(cell) if cell else None for cell in cells]
    except ValueError:
        return cells
    return [
        int(n) if n and n.is_integer() and abs(n) < 2**53 else 0 if n == 0 else n for n in numbers
    ]


def _expanded(name: str, text: str) -> list[str]:
    """Both ends of a range are in it. Decimals keep 0.1:0.3:0.1 exact."""
    if ":" not in text:
        return [text]
    try:
        first, last, step = (*map(Decimal, text.split(":")), *[Decimal(1)] * (text.count(":") == 1))
        count = int((last - first) // step) + 1 if step > 0 and last >= first else 0
    except (InvalidOperation, ValueError, OverflowError):
        count = 0
    if not count:
        raise ThieleError(f"--grid: {name} is {text}. {_SHORTHAND}")
    _check_size(count)
    return [display(float(first + number * step)) for number in range(count)]


def rate_table(points: pa.Table, policies: pa.Table, solved: str) -> pa.Table:
    """The grid's columns beside their results, with a premium per 1,000 of sum assured."""
    rates = points.take(to_arrow(to_numpy(policies["policy_id"].combine_chunks()) - 1))
    for name in policies.column_names:
        if name not in rates.column_names:
            rates = rates.append_column(name, policies[name])
    if solved == "premium" and "sum_assured" in points.column_names:
        premiums, sums = (read_numbers(rates[name]).values for name in (solved, "sum_assured"))
        with np.errstate(all="ignore"):
            per_1000 = 1000 * premiums / sums
        position = rates.column_names.index(solved) + 1
        rates = rates.add_column(
            position, "rate_per_1000", to_arrow(per_1000, ~np.isfinite(per_1000))
        )
    return rates.drop_columns("policy_id")


def rates_alone(rates: pa.Table) -> pa.Table:
    """The grid's columns and what was solved, without the measures."""
    return rates.select(rates.column_names[: rates.column_names.index(STATUS)])
