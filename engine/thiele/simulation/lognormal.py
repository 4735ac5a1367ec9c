"""The seeded generator. Its paths multiply the basis, whose values stay the expected ones."""

import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from thiele.errors import ThieleError, display
from thiele.language.scope import Setup
from thiele.shocks.shock import table_in
from thiele.simulation.normals import STREAM, standard_normals
from thiele.simulation.scenarios import Scenarios, scenario_table
from thiele.simulation.settings import Driver
from thiele.tables.between import with_every_year
from thiele.tables.combine import spread
from thiele.tables.otherwise import written_in
from thiele.tables.table import Axis, Floats, Table

_CELLS_AT_ONCE = 65_536


class Lognormal(Scenarios):
    def __init__(
        self, drivers: Sequence[Driver], count: int, seed: int, steps_per_year: int
    ) -> None:
        self.drivers, self.count, self.labels = drivers, count, range(1, count + 1)
        self._seed, self._steps_per_year = seed, steps_per_year
        if drivers and drivers[0].settings.correlation:
            raise ThieleError(
                f"{drivers[0].name} has a correlation, which is with the first simulated "
                "assumption, and it is the first. Give the correlation to another."
            )

    def describe(self) -> dict[str, dict[str, Any]]:
        described = {}
        for driver in self.drivers:
            shown = {"volatility", "correlation", *["reversion"] * (not driver.is_return)}
            model = "return" if driver.is_return else "level"
            described[driver.name] = {"model": model, **driver.settings.model_dump(include=shown)}
        return described

    def paths(self, numbers: range, steps: int) -> list[Floats]:
        """What to multiply by, less 1: a year's growth for a return, or else the level."""
        normals = [self._normals(driver, numbers, steps) for driver in self.drivers]
        for driver, own in zip(self.drivers, normals, strict=True):
            if correlation := driver.settings.correlation:
                own *= math.sqrt(1 - correlation**2)
                own += correlation * normals[0]
        return [
            (self._returns if driver.is_return else self._levels)(driver, own)
            for driver, own in zip(self.drivers, normals, strict=True)
        ]

    def _normals(self, driver: Driver, numbers: range, steps: int) -> Floats:
        """Each run of STREAM scenarios has a seed of its own, and is drawn step by step.

        So a path depends on its number, and not on how many paths or steps are asked for.
        """
        streams = range(numbers.start // STREAM, (numbers.stop - 1) // STREAM + 1)
        seeds = [(self._seed, zlib.crc32(driver.key.encode()), stream) for stream in streams]
        return standard_normals(seeds, steps)[:, numbers.start % STREAM :][:, : len(numbers)]

    def _returns(self, driver: Driver, normals: Floats) -> Floats:
        """A step's log growth has variance volatility² a year, and is quoted at a yearly pace."""
        volatility = driver.settings.volatility
        for rows in _in_cache(normals):
            logs = normals[rows]
            logs *= volatility * math.sqrt(self._steps_per_year)
            logs -= volatility**2 / 2
            _less_one(logs)
        return normals

    def _levels(self, driver: Driver, normals: Floats) -> Floats:
        """The log of the factor starts at 0 and reverts to it. The first step is as the basis."""
        volatility, reversion = driver.settings.volatility, driver.settings.reversion

        def variance(years: Any) -> Any:
            lasting = -np.expm1(-2 * reversion * years) / (2 * reversion) if reversion else years
            return volatility**2 * lasting

        step = 1 / self._steps_per_year
        kept, spread_of_step = math.exp(-reversion * step), math.sqrt(variance(step))
        logs = np.zeros_like(normals)
        for t in range(1, len(logs)):
            logs[t] = kept * logs[t - 1] + spread_of_step * normals[t - 1]
        logs -= variance(np.arange(len(logs)) * step)[:, None] / 2
        return _less_one(logs)

    def table(self, driver: Driver, setup: Setup, path: Floats) -> Table:
        base = table_in(setup, driver.key, driver.assumption)
        if base is None:
            raise ThieleError(
                f"{setup.source}: {driver.key} is missing. Add it: scenarios vary around it."
            )
        base = written_in(base)
        if base.otherwise is not None and (base.otherwise != 0 or driver.is_return):
            raise ThieleError(
                f"{setup.source}: {driver.key} has otherwise = {display(base.otherwise)}, which is "
                "one number for all scenarios. To simulate it, list every key in its table and "
                "remove otherwise."
            )
        more, expected = _by_step(base, driver.is_return, len(path), self._steps_per_year)
        values, factor = np.empty(expected.shape[:-1] + path.shape[1:]), expected + driver.is_return
        for rows in _in_cache(path):
            part = np.multiply(path[rows], factor[..., rows, :], out=values[..., rows, :])
            part += expected[..., rows, :]
        if not driver.is_return:
            np.clip(values, *driver.bounds, out=values)
        if driver.assumption.probability:  # a table that is closed stays closed
            values = np.where(expected == 1, 1.0, np.clip(values, 0, 1))
        return replace(scenario_table(base.source, values, more), otherwise=base.otherwise)


@lru_cache(16)
def _by_step(
    base: Table, is_return: bool, steps: int, steps_per_year: int
) -> tuple[list[Axis], Floats]:
    """A table's keys other than time, and its values by those, by step and for any scenario."""
    # A level's bounds are for each year, and not only for the rows on either side of it.
    if not is_return and any(axis.between == "interpolate" for axis in base.axes):
        base = with_every_year(base)
    more = [axis for axis in base.axes if axis.name != "projection_year"]
    years = Axis.spanning("projection_year", 1, steps // steps_per_year + 1)
    return more, spread(base, [*more, years])[..., np.arange(steps) // steps_per_year, None]


def _in_cache(path: Floats) -> Iterator[slice]:
    """A few steps at a time, so that one operation finds the last one's results close at hand."""
    count = max(_CELLS_AT_ONCE // path.shape[1], 1)
    return (slice(first, first + count) for first in range(0, len(path), count))


def _less_one(logs: Floats) -> Floats:
    np.exp(logs, out=logs)
    logs -= 1
    return logs
