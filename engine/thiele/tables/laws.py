"""Mortality laws. Each is a force of mortality a + b c^x, integrated exactly."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from thiele.tables.table import Floats, Table

LAST_AGE = 130  # whoever reaches it under a law dies within the year


@dataclass(frozen=True)
class Law:
    a: float = 0.0
    b: float = 0.0
    c: float = 1.0

    @classmethod
    def constant_rate(cls, q: float) -> "Law":
        return cls(-math.log1p(-q))

    @property
    def ageless(self) -> bool:
        return self.b == 0 or self.c == 1

    def rated(self, years: int) -> "Law":
        """The law for a life treated as this much older."""
        return replace(self, b=self.b * self.c**years)

    def force(self, age: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            growth = np.minimum(np.power(self.c, np.asarray(age, dtype=np.float64)), 1e200)
        return np.asarray(self.a + self.b * growth)

    def hazard(self, age: ArrayLike, years: Floats | float) -> Floats:
        """The force integrated from `age` over `years`."""
        log_c = math.log(self.c)
        stretched = np.expm1(log_c * years) / log_c if log_c else years
        return np.asarray(self.a * years + replace(self, a=0.0).force(age) * stretched)

    def rate(self, age: ArrayLike) -> Floats:
        return np.asarray(-np.expm1(-self.hazard(age, 1.0)))

    def table(self, source: str) -> Table:
        return Table.series(source, "age", 0, [*self.rate(np.arange(LAST_AGE)), 1.0])
