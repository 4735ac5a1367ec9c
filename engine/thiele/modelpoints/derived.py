"""Columns that a file lacks, worked out from those it has."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from thiele.basis.schema import RunSettings
from thiele.modelpoints.ages import age_at, months_in_force
from thiele.modelpoints.chunk import Chunk, Flaw
from thiele.reading.base import Sheet
from thiele.reading.cells import Mask, quoted, read_numbers, text_array, to_arrow
from thiele.reading.dates import DateReader, Dates
from thiele.reading.prophet import ProphetSheet

Flaws = dict[int, Flaw]


@dataclass(frozen=True)
class Derived:
    """`compute` takes rows with the sheet's `inputs`, and adds to their flaws.

    `lacks` says what the basis has still to give.
    """

    inputs: list[str]
    compute: Callable[[Chunk, Flaws], pa.Array] = field(repr=False)
    lacks: str | None = None


def derived_columns(
    sheet: Sheet, find: Callable[[str], str | None], settings: RunSettings
) -> dict[str, Derived]:
    """`find` gives the sheet's name for one of our columns."""
    columns = _of_prophet(sheet, find, settings) if isinstance(sheet, ProphetSheet) else {}
    birth, issue = find("date_of_birth"), find("issue_date")
    if not issue:
        return columns
    reader = DateReader(sheet, [issue, *([birth] if birth and not find("issue_age") else [])])
    rule, today = settings.read.age_rule, settings.valuation_date

    def dates(name: str, part: Chunk, flaws: Flaws) -> Dates:
        days = reader.read(name, part.table[name])
        remedy = "Write a date with the whole year, such as 1980-12-31."
        _flag(part, name, np.isnat(days), remedy, flaws)
        return days

    def duration(part: Chunk, flaws: Flaws) -> pa.Array:
        assert today
        days = dates(issue, part, flaws)
        return to_arrow(months_in_force(days, today), np.isnat(days))

    def issue_age(part: Chunk, flaws: Flaws) -> pa.Array:
        assert birth
        born, issued = dates(birth, part, flaws), dates(issue, part, flaws)
        _flag(part, birth, born > issued, f"It must not be after {issue}.", flaws)
        return to_arrow(age_at(born, issued, str(rule)), ~(born <= issued))

    columns["duration_months"] = Derived([issue], duration, _needs_valuation_date(today, issue))
    if birth:
        lacks = (
            f"To find issue_age from {birth}, say which birthday counts: set "
            'age_rule = "last", "nearest" or "next" under [read] in the basis.'
        )
        columns["issue_age"] = Derived([birth, issue], issue_age, None if rule else lacks)
    return columns


def _needs_valuation_date(given: date | None, name: str) -> str | None:
    if given:
        return None
    return (
        f"To find duration_months from {name}, set valuation_date = YYYY-MM-DD in the basis. "
        f'To take every policy as new business instead, set ignore = ["{name}"] under [read].'
    )


def _flag(part: Chunk, name: str, wrong: Mask, remedy: str, flaws: Flaws) -> None:
    for row in np.flatnonzero(wrong).tolist():
        reason = f"{name} is {quoted(part.table[name][row])}. {remedy}"
        flaws.setdefault(row, Flaw(name + remedy, reason))


def _of_prophet(
    sheet: ProphetSheet, find: Callable[[str], str | None], settings: RunSettings
) -> dict[str, Derived]:
    code, any_column, start = sheet.path.stem, sheet.names[:1], settings.start_month

    def whole(name: str, part: Chunk, flaws: Flaws, low: int, high: int) -> NDArray[Any]:
        values = read_numbers(part.table[name]).values
        valid = (values >= low) & (values <= high) & (np.floor(values) == values)
        _flag(part, name, ~valid, f"It must be a whole number from {low} to {high}.", flaws)
        return np.where(valid, values, low)

    def policy_id(part: Chunk, _: Flaws) -> pa.Array:
        return text_array([f"{code}-{part.first + row + 1}" for row in range(len(part.table))])

    def product(part: Chunk, _: Flaws) -> pa.Array:
        return text_array([code]).take(to_arrow(np.zeros(len(part.table), np.int32)))

    columns = {"policy_id": Derived(any_column, policy_id)}
    if settings.products:  # Prophet keeps one file for each product, named for it
        columns["product"] = Derived(any_column, product)
    if months := find("prem_paybl_m"):
        columns["premium_term_years"] = Derived(
            [months], lambda part, flaws: to_arrow(whole(months, part, flaws, 0, 9999) / 12)
        )
    year, month = find("entry_year"), find("entry_month")
    if year and month:

        def duration(part: Chunk, flaws: Flaws) -> pa.Array:
            assert start
            entry = 12 * whole(year, part, flaws, 1850, 2300) + whole(month, part, flaws, 1, 12) - 1
            return to_arrow(start - entry)

        lacks = _needs_valuation_date(settings.valuation_date, year)
        columns["duration_months"] = Derived([year, month], duration, lacks)
    return columns
