"""Mortality rates from a table of survivors, lx."""

import numpy as np

from thiele.errors import ThieleError, display
from thiele.tables.combine import spread
from thiele.tables.select import trimmed
from thiele.tables.table import Axis, Table, describe_keys, first_cell


def rates_from_survivors(table: Table) -> Table:
    """q = 1 - l(x+1) / l(x).

    The last lx has no successor. It closes the table if another year of the same deaths would
    leave nobody. Otherwise the column may be an extract, and that age has no rate.
    """
    table.whole_axis("age")
    lives = table.values
    later, earlier = (spread(table, _moved(table, years)) for years in (1, -1))
    wrong = (lives < 0) | (later > lives)
    if wrong.any():
        cell = first_cell(wrong)
        then = "" if lives[cell] < 0 else f", then {display(float(later[cell]))}"
        raise ThieleError(
            f"{table.source}: lx is {display(float(lives[cell]))} for "
            f"{describe_keys(table.keys_at(cell))}{then}. Survivors cannot increase or be "
            "negative. Correct that row."
        )
    with np.errstate(invalid="ignore", divide="ignore"):
        rates = (lives - later) / lives
    number = table.keys.index("age")
    ages_left = np.flip(np.cumsum(np.flip(~np.isnan(lives), number), axis=number), number)
    runs_out = (ages_left == 1) & np.isnan(later) & (lives > 0) & (lives <= earlier - lives)
    return trimmed(table.with_values(np.where(runs_out, 1.0, rates)))


def _moved(table: Table, years: int) -> list[Axis]:
    """The keys that the same lives have some years later."""

    def moved(axis: Axis) -> Axis:
        if axis.name not in ("age", "policy_year"):
            return axis
        return Axis(axis.name, tuple(float(label) + years for label in axis.labels))

    return [moved(axis) for axis in table.axes]
