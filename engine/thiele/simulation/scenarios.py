"""Scenarios as tables, keyed on the scenario and the step of the run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from thiele.basis.load import basis_keys
from thiele.language.scope import Setup
from thiele.simulation.settings import Driver
from thiele.tables.table import Axis, Floats, Table

# A supplied column and a formula of the simulated product.
NUMBER, STEP = "scenario_number", "scenario_step"


# A simulated product is made afresh for each run, so no edit is missed.
_keys_of: Callable[[Any], Container[str]] = lru_cache(16)(basis_keys)


class Scenarios(ABC):
    """`count` paths for each driver. Scenarios are counted from 0, and named by `labels`."""

    drivers: Sequence[Driver]
    count: int
    labels: Sequence[Any]

    @abstractmethod
    def paths(self, numbers: range, steps: int) -> list[Floats]:
        """For each driver, an array by step and scenario."""

    @abstractmethod
    def table(self, driver: Driver, setup: Setup, path: Floats) -> Table:
        """A driver's assumption along these paths."""

    @abstractmethod
    def describe(self) -> dict[str, dict[str, Any]]:
        """Each driver's source, for the manifest and the terminal."""

    def check_length(self, steps: int) -> None:  # noqa: B027
        """Refuse if the paths end before a projection of this many steps does."""

    def setups(self, setups: Sequence[Setup], numbers: range, steps: int) -> list[Setup]:
        """Only the named keys change, so the reserving basis stays deterministic."""
        # One step more than is projected: a formula may look at the end of its last step.
        return self._along(setups, self.paths(numbers, steps + 1))

    def shapes(self, setups: Sequence[Setup]) -> list[Setup]:
        """Setups to compile for. Their tables have the keys of scenarios, and nothing is drawn."""
        return self._along(setups, [np.zeros((1, 1)) for _ in self.drivers])

    def _along(self, setups: Sequence[Setup], paths: list[Floats]) -> list[Setup]:
        simulated = []
        for setup in setups:
            own = _keys_of(setup.product)
            tables = {
                driver.key: self.table(driver, setup, path)
                for driver, path in zip(self.drivers, paths, strict=True)
                if driver.key in own
            }
            simulated.append(replace(setup, tables={**setup.tables, **tables}))
        return simulated


def scenario_table(source: str, values: Floats, more: Sequence[Axis] = ()) -> Table:
    """`values` is by the further keys, then step and scenario. Both count from 0.

    The scenario is the first key, so that a block of a policy's scenarios reads adjacent cells.
    """
    axes = _axis(NUMBER, values.shape[-1]), _axis(STEP, values.shape[-2]), *reversed(more)
    return Table(source, axes, values.T)


@lru_cache(16)
def _axis(name: str, count: int) -> Axis:
    return Axis.spanning(name, 0, count)
