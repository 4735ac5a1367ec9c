"""A table of rates for use from Python, with its rule for what happens within a year."""

import math
import os
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from thiele.basis import sources
from thiele.basis.assumptions import AssumptionReader, parse
from thiele.basis.policy_rates import as_written
from thiele.contingencies import arguments
from thiele.contingencies.open_table import OpenTable
from thiele.errors import ThieleError, display, listing
from thiele.language.inputs import Assumption
from thiele.tables.laws import Law
from thiele.tables.table import Floats, Table, describe_keys

WithinYear = Literal["uniform", "constant_force"]
TIME_KEYS = ("age", "issue_age", "policy_year", "calendar_year")


class Mortality:
    """Yearly rates of death, or of any other decrement, with the keys that a basis uses.

        Mortality("soa:2360", select=False, factor=2, within_year="uniform")
        Mortality(law="makeham", a=0.00022, b=2.7e-6, c=1.124)
        Mortality([0.01, 0.02, 1], first_age=60)

    `within_year` is needed only for values that depend on it, and a law follows itself without.
    """

    def __init__(
        self,
        table: str | os.PathLike[str] | Mapping[str, Any] | ArrayLike | None = None,
        *,
        within_year: WithinYear | None = None,
        **options: Any,
    ) -> None:
        arguments.choose("within_year", within_year, get_args(WithinYear), optional=True)
        self.within_year, self.law = within_year, None
        given = as_written(table, options, "Mortality")
        self.table: Table = AssumptionReader().read(
            given, Assumption(probability=True), "Mortality"
        )
        spec, _ = parse(given, "Mortality")
        if isinstance(spec, sources.ByLaw):
            self.law = spec.formula().rated(spec.age_rating)
            is_level = self.table.keys == ("age",) and np.ptp(self.table.values[:-1]) == 0
            if self.law.ageless and is_level:  # so it has no last age either
                self.table = Table.constant(self.table.source, self.table.values[0])
        is_open = self.table.otherwise is not None or any(a.between for a in self.table.axes)
        self._open = OpenTable(self.table) if is_open else None

    def __repr__(self) -> str:
        return f"<Mortality {self.table.source}, by {listing(self.table.keys) or 'no key'}>"

    @cached_property
    def by_policy_year(self) -> bool:
        """Whether rates change on policy anniversaries, so that it matters when a life entered."""
        return bool({"policy_year", "issue_age"} & set(self.table.keys))

    @property
    def ends(self) -> bool:
        """Whether there is an age past which the table gives no rate."""
        axis = self.table.axis("age")
        return axis is not None and not axis.between and self.table.otherwise is None

    def check_ages(self, ages: Floats) -> None:
        if (axis := self.table.axis("age")) is None or self.table.otherwise is not None:
            return
        end = self.table.last("age") + 1 if self.ends else math.inf
        outside = np.asarray((ages < float(axis.labels[0])) | (ages >= end))
        if outside.any():
            raise ThieleError(
                f"age is {arguments.first(ages, outside)}, and {self.table.source} covers "
                f"{axis.describe()}. Correct the age, or choose another table."
            )

    def part(self, keys: Mapping[str, Any]) -> Floats:
        """The flat position in the table of the keys that never change, such as sex."""
        fixed = [name for name in self.table.keys if name not in TIME_KEYS]
        if set(keys) != set(fixed):
            raise ThieleError(
                f"keys has {listing(keys) or 'nothing'}, and {self.table.source} needs "
                f"{listing(fixed) or 'nothing'}. Give each life's, as in keys={{'sex': 'F'}}."
            )
        arguments.common_shape(*keys.values())
        if self._open:
            return self._open.part(keys)
        cell = np.zeros(())
        for axis in self.table.axes:
            cell = cell * len(axis.labels)
            if axis.name in keys:
                given = np.asarray(keys[axis.name])
                spelt = given
                if axis.kind == "text" and given.dtype.kind == "U":
                    distinct, at = np.unique(given, return_inverse=True)
                    spelt = np.array([axis.spelling(str(text)) for text in distinct])[at]
                matches = [np.asarray(spelt == label) for label in axis.labels]
                if not (known := np.any(matches, axis=0)).all():
                    raise ThieleError(
                        f"{axis.name} is {given[~known][0]}{arguments.where(~known)}, and "
                        f"{self.table.source} covers {axis.describe()}. Correct it."
                    )
                cell = cell + np.argmax(matches, axis=0)
        return np.asarray(cell)

    def missing(self, part: float, keys: Mapping[str, float], age: str, later: bool) -> str:
        """Why a life of this age has no rate at these keys, now or `later`."""
        table = self.table
        if not np.isnan(
            self.rates(np.array(part), {name: np.array(key) for name, key in keys.items()})
        ):
            return f"a life's add takes its rate below 0 at age {display(keys['age'])}. Raise it."
        if later and keys["age"] > table.last("age"):
            return (
                f"{table.source} ends at age {display(table.last('age'))} with a rate below 1. "
                'Give a shorter term, or give Mortality close="last_age" or close="next_age".'
            )
        needed = describe_keys({name: keys[name] for name in table.keys if name in keys})
        instead = (
            ", or select=False"
            if keys["policy_year"] < table.last("policy_year") < math.inf
            else ""
        )
        return (
            f"a life aged {age} needs the rate for {needed}, and {table.source} has none. "
            f"Use another age or table{instead}."
        )

    def rates(self, part: Floats, keys: Mapping[str, Floats]) -> Floats:
        """NaN outside the table. `part` is the flat position for the keys that never change."""
        found = self._open.rates(part, keys) if self._open else self._cells(part, keys)
        return np.broadcast_to(found, np.broadcast_shapes(found.shape, keys["age"].shape))

    def _cells(self, part: Floats, keys: Mapping[str, Floats]) -> Floats:
        cell, inside, stride = part, np.ones((), dtype=np.bool_), 1
        for axis in reversed(self.table.axes):
            if axis.name in TIME_KEYS:
                count = len(self.table.whole_axis(axis.name).labels)
                position = keys[axis.name] - float(axis.labels[0])
                inside = inside & (position >= 0) & ((position < count) | axis.repeats)
                cell = cell + np.clip(position, 0, count - 1) * stride
            stride *= len(axis.labels)
        return np.where(inside, self.table.values.ravel()[cell.astype(np.intp)], np.nan)

    def surviving(self, rate: Floats, age: Floats, share: Floats) -> Floats:
        """The probability of surviving the first `share` of a year that has this rate."""
        if not share.any():
            return np.ones_like(share)
        if self.within_year == "uniform":
            return np.where(share > 0, 1 - share * rate, 1.0)
        shape = self._shape()
        return np.asarray((1 - rate) ** (shape.hazard(age, share) / shape.hazard(age, 1.0)))

    def force(self, rate: Floats, age: Floats, share: Floats) -> Floats:
        """The force of mortality just after `share` of the year."""
        if self.within_year == "uniform":
            return rate / (1 - share * rate)
        shape = self._shape()
        with np.errstate(divide="ignore"):
            return np.asarray(-np.log1p(-rate) * shape.force(age + share) / shape.hazard(age, 1.0))

    def _shape(self) -> Law:
        """How the force varies within a year. Its level comes from the rate, as adjusted."""
        if self.within_year is None and self.law is not None and not self.law.ageless:
            return self.law
        if self.within_year is None and self.law is None:
            raise ThieleError(
                f"{self.table.source} has yearly rates, and this value depends on when in the "
                'year the deaths fall. Give Mortality within_year="uniform" or "constant_force".'
            )
        return Law(1.0)
