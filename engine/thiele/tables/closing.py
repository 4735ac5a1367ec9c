"""The end of a mortality table: the age at which nobody survives the year."""

from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from thiele.tables.between import by_whole_years
from thiele.tables.combine import spread
from thiele.tables.table import Axis, Floats, Table

ClosingRule = Literal["last_age", "next_age"]


def close(table: Table, rule: ClosingRule) -> Table:
    """With a rate of 1 at the last age, or at the one after, wherever the table ends below 1."""
    between = own.between if (own := table.axis("age")) else ""
    table = by_whole_years(table, "age")
    ages = table.whole_axis("age")
    longer = Axis.spanning("age", int(ages.labels[0]), len(ages.labels) + 1)
    axes = [longer, *(axis for axis in table.axes if axis != ages)]
    values = spread(table, axes)
    ultimate = values
    if "policy_year" in table.keys:  # select rates stop early, which is not the end of life
        ultimate = values.take([-1], axis=[axis.name for axis in axes].index("policy_year"))
    rates_left = np.cumsum(~np.isnan(ultimate[::-1]), axis=0)[::-1]
    ending = (rates_left == 1) & (ultimate < 1)
    values = np.where(np.roll(ending, int(rule == "next_age"), axis=0), 1.0, values)
    if np.isnan(values[-1]).all():
        axes[0], values = ages, values[:-1]
    return replace(table, axes=(replace(axes[0], between=between), *axes[1:]), values=values)


def closing_cells(table: Table) -> NDArray[np.bool_]:
    """The rates of 1 that no lower rate follows at a later age."""
    if "age" not in table.keys:
        return np.zeros(table.values.shape, dtype=np.bool_)
    number = table.keys.index("age")
    lower = np.flip(table.values < 1, number)
    followed = np.flip(np.logical_or.accumulate(lower, axis=number), number)
    return np.asarray((table.values == 1) & ~followed)


def keeping_closed(table: Table, values: ArrayLike) -> Table:
    """The table with adjusted probabilities: capped at 1, and still closed if it was."""
    return table.with_values(np.where(closing_cells(table), 1.0, np.minimum(values, 1.0)))


def closed_together(table: Table) -> Table:
    """A part that closes early, such as one sex, keeps its rate of 1 to the table's last age."""
    if "age" not in table.keys:
        return table
    closed = np.logical_or.accumulate(closing_cells(table), axis=table.keys.index("age"))
    values: Floats = np.where(closed, 1.0, table.values)
    return table.with_values(values)
