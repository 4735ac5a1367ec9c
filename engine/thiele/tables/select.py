"""Select tables. One is keyed on attained age and policy year, and its last year is ultimate."""

from dataclasses import replace
from typing import Literal

import numpy as np

from thiele.errors import ThieleError
from thiele.tables.between import by_whole_years
from thiele.tables.combine import common_axes, spread
from thiele.tables.table import Axis, Table

Rows = Literal["issue_age", "attained_age"]
_OLDEST_ISSUE_AGE = 130  # how far a last row that holds is written out


def by_attained_age(table: Table) -> Table:
    """A table keyed on `issue_age` and `policy_year`, with each rate moved to the age it is for."""
    table = by_whole_years(by_whole_years(table, "policy_year"), "issue_age", _OLDEST_ISSUE_AGE)
    ages, years = table.whole_axis("issue_age"), table.whole_axis("policy_year")
    others = [axis for axis in table.axes if axis not in (ages, years)]
    given = spread(table, [ages, years, *others])
    count, period = given.shape[:2]
    values = np.full((count + period - 1, *given.shape[1:]), np.nan)
    for year in range(period):
        values[year : year + count, year] = given[:, year]
    first = int(ages.labels[0]) + int(years.labels[0]) - 1
    axes = (Axis.spanning("age", first, len(values)), years, *others)
    return trimmed(Table(table.source, axes, values))


def with_ultimate(select: Table, ultimate: Table) -> Table:
    """Select rates followed by the ultimate ones."""
    if "issue_age" in select.keys and "age" not in select.keys:
        select = by_attained_age(select)
    if "policy_year" not in select.keys:
        one_year = Axis.spanning("policy_year", 1, 1)
        select = Table(select.source, (*select.axes, one_year), select.values[..., None])
    select, ultimate = by_whole_years(select, "policy_year"), ultimate_only(ultimate)
    years = select.whole_axis("policy_year")
    axes = [axis for axis in common_axes([select, ultimate]) if axis.name != "policy_year"]
    values = np.concatenate([spread(select, [*axes, years]), spread(ultimate, axes)[..., None]], -1)
    longer = Axis.spanning("policy_year", int(years.labels[0]), len(years.labels) + 1)
    return trimmed(Table(select.source, (*axes, longer), values))


def ultimate_only(table: Table) -> Table:
    """The rates after the select period."""
    if "policy_year" not in table.keys:
        return table
    if "age" not in table.keys:
        raise ThieleError(
            f"{table.source} is not keyed on attained age, so it has no ultimate rates. "
            'State what its rows are with rows = "issue_age", or keep the select rates.'
        )
    return trimmed(table.at("policy_year", table.last("policy_year")))


def trimmed(table: Table) -> Table:
    """Without the ages at either end that have no rate at all."""
    if "age" not in table.keys:
        return table
    number = table.keys.index("age")
    by_age = np.moveaxis(table.values, number, 0)
    used = np.flatnonzero(~np.isnan(by_age.reshape(len(by_age), -1)).all(axis=1))
    if not len(used):
        raise ThieleError(f"{table.source}: every rate is blank. Add its values.")
    axes = list(table.axes)
    # Where the last row holds for ever, a blank one is what ends the table.
    kept = slice(used[0], used[-1] + 1 + bool(axes[number].between))
    axes[number] = replace(axes[number], labels=axes[number].labels[kept])
    return replace(table, axes=tuple(axes), values=np.moveaxis(by_age[kept], 0, number))


def from_year_one(table: Table) -> Table:
    """Durations that count from 0, renumbered as policy years."""
    years = table.whole_axis("policy_year")
    if years.labels[0] != 0:
        return table
    from_one = Axis.spanning("policy_year", 1, len(years.labels))
    return replace(table, axes=tuple(from_one if axis == years else axis for axis in table.axes))
