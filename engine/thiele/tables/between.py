"""Tables whose rows hold until the next, or are interpolated to it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from thiele.tables.combine import spread
from thiele.tables.table import WHOLE_KEYS, Axis, Between, Floats, Table, along

Listed = NDArray[np.bool_]


def read_between(table: Table, listed: Listed, rules: Mapping[str, Between]) -> Table:
    """The table with a rule for some numeric keys. `listed` marks the cells that were written.

    Each combination of the other keys has rows of its own, and the grid is filled from those. A
    cell that was written blank stays blank. The last key is filled first, as the rows of a file
    run within the keys to their left.
    """
    axes, values = list(table.axes), table.values
    for number, axis in reversed(list(enumerate(axes))):
        if rule := rules.get(axis.name):
            values, listed = np.moveaxis(values, number, 0), np.moveaxis(listed, number, 0)
            used = listed.reshape(len(listed), -1).any(axis=1)
            keys = np.array(axis.labels, dtype=np.float64)[used]
            values, listed = _filled(keys, values[used], listed[used], rule)
            values, listed = np.moveaxis(values, 0, number), np.moveaxis(listed, 0, number)
            axes[number] = Axis(axis.name, tuple(keys.tolist()), rule)
    return replace(table, axes=tuple(axes), values=values)


def _filled(keys: Floats, values: Floats, listed: Listed, rule: Between) -> tuple[Floats, Listed]:
    """Along the first dimension. Also gives the cells that now count as listed."""
    rows = along(np.arange(len(keys)), 0, values.ndim)
    below = np.maximum.accumulate(np.where(listed, rows, -1), axis=0)
    filled = np.take_along_axis(values, below, axis=0)
    if rule == "interpolate":
        above = np.minimum.accumulate(np.where(listed, rows, len(keys))[::-1], axis=0)[::-1]
        above = np.where(above < len(keys), above, below)
        high = np.take_along_axis(values, above, axis=0)
        with np.errstate(invalid="ignore", divide="ignore"):
            line = filled + (keys[rows] - keys[below]) / (keys[above] - keys[below]) * (
                high - filled
            )
        filled = np.where(above > below, line, filled)
    return np.where(below >= 0, filled, np.nan), below >= 0


def with_every_year(table: Table, *names: str, until: float = 0) -> Table:
    """The same table, with a row for each whole year of these keys, or of all that count years.

    Work that is not linear in the rates, such as a cap, is then right for each year.
    """
    axes = tuple(
        axis.with_whole_numbers(until)
        if axis.between and axis.name in (names or WHOLE_KEYS)
        else axis
        for axis in table.axes
    )
    return table if axes == table.axes else replace(table, axes=axes, values=spread(table, axes))


def by_whole_years(table: Table, name: str, until: float = 0) -> Table:
    """The table with a plain key in place of one that is read between its rows."""
    own = table.axis(name)
    if own is None or not own.between:
        return table
    years = [key for key in own.with_whole_numbers(until).labels if float(key).is_integer()]
    plain = Axis(name, tuple(years) or own.labels)
    axes = tuple(plain if axis is own else axis for axis in table.axes)
    return replace(table, axes=axes, values=spread(table, axes))
