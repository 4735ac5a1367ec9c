"""Age ratings, and mortality improvement by calendar year."""

from dataclasses import replace

import numpy as np

from thiele.errors import ThieleError
from thiele.limits import MAX_PROJECTION_YEARS
from thiele.tables.between import with_every_year
from thiele.tables.closing import keeping_closed
from thiele.tables.combine import common_axes, spread
from thiele.tables.table import Axis, Table

SERIES_92, SERIES_92_BASE_YEAR = "92_series", 1992
_YEARS_BEFORE_BASE = 60  # for policies in force that are followed from their issue


def age_rated(table: Table, years: int) -> Table:
    """Each life gets the rates of one this much older."""
    ages = [axis for axis in table.axes if axis.name in ("age", "issue_age")]
    younger = {
        axis: replace(axis, labels=tuple(float(label) - years for label in axis.labels))
        for axis in ages or [table.whole_axis("age")]
    }
    return replace(table, axes=tuple(younger.get(axis, axis) for axis in table.axes))


def series_92_scale() -> Table:
    """The "92" series reduction factors, as the yearly rates of improvement that give them."""
    ages = Axis.spanning("age", 60, 51)
    first = SERIES_92_BASE_YEAR - _YEARS_BEFORE_BASE
    years = Axis.spanning("calendar_year", first, _YEARS_BEFORE_BASE + 2 * MAX_PROJECTION_YEARS)
    age = np.array(ages.labels)[:, None]
    limit = 1 + 0.87 * (age - 110) / 50
    fall_in_20_years = (0.55 * (110 - age) + 0.29 * (age - 60)) / 50
    t = np.array([first - 1, *years.labels]) - SERIES_92_BASE_YEAR
    factors = limit + (1 - limit) * (1 - fall_in_20_years) ** (t / 20)
    return Table('the "92" series factors', (ages, years), 1 - factors[:, 1:] / factors[:, :-1])


def improved(table: Table, scale: Table, base_year: int, year: int | None) -> Table:
    """The rates of one calendar year; without `year`, of each, under the key `calendar_year`.

    The scale's rate for a year takes mortality from the year before to that one.
    """
    if "calendar_year" in table.keys:
        raise ThieleError(
            f"{table.source} is already by calendar year. Remove the improvement, or choose its "
            "base year with where = { calendar_year = ... }."
        )
    first, last = base_year - _YEARS_BEFORE_BASE, base_year + MAX_PROJECTION_YEARS
    if year is not None:
        first, last = min(year, base_year), max(year, base_year)
    years = Axis.spanning("calendar_year", first, last - first + 1)
    oldest = scale.last("age") if "age" in scale.keys else 0
    table, scale = with_every_year(table, "age", until=oldest), with_every_year(scale)
    scale = _stretched(scale, table.axis("age"), years)
    others = [axis for axis in scale.axes if axis != years]
    kept = 1 - spread(scale, [*others, years])
    base = base_year - first
    factors = np.ones_like(kept)
    factors[..., base + 1 :] = np.cumprod(kept[..., base + 1 :], axis=-1)
    factors[..., :base] = 1 / np.cumprod(kept[..., base:0:-1], axis=-1)[..., ::-1]
    reduction = Table(scale.source, (*others, years), factors)
    needed = base_year + 1 if year is None else year
    if np.isnan(reduction.at("calendar_year", needed).values).all():
        raise ThieleError(
            f"{scale.source} has no rates for the years from {base_year} to {needed}. "
            "Check base_year, or extend the scale."
        )
    if year is not None:
        reduction = reduction.at("calendar_year", year)
    axes = common_axes([table, reduction])
    wide = Table(table.source, axes, spread(table, axes))
    return keeping_closed(wide, wide.values * spread(reduction, axes))


def _stretched(scale: Table, ages: Axis | None, years: Axis) -> Table:
    """A scale's last year goes on for ever, and its end ages serve for those beyond them."""
    wanted, read = [], []
    for own in scale.axes:
        axis = {"age": ages, "calendar_year": years}.get(own.name)
        wanted.append(axis or own)
        if axis is None:
            read.append(own)
            continue
        lowest = float(own.labels[0]) if axis is ages else -np.inf
        nearest = np.clip(np.array(axis.labels), lowest, float(own.labels[-1]))
        read.append(Axis(own.name, tuple(nearest.tolist())))
    return Table(scale.source, tuple(wanted), spread(scale, read))
