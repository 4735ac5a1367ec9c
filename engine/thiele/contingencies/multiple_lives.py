"""Benefits on two or more independent lives."""

import copy
import math
from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from thiele.contingencies import arguments
from thiele.contingencies.arguments import FOR_LIFE
from thiele.contingencies.cohorts import Index
from thiele.contingencies.life import Life
from thiele.contingencies.status import Status
from thiele.contingencies.years import Years, nodes
from thiele.errors import ThieleError
from thiele.tables.table import Floats


class _Group(Status):
    def __init__(self, *lives: Life) -> None:
        if not lives or not all(isinstance(life, Life) for life in lives):
            raise ThieleError(f"The lives are {lives!r}. Give each as Life(mortality, age).")
        self.lives = lives
        arguments.common_shape(*self._keys())

    def aged(self, years: ArrayLike) -> Self:
        return self._with_keys([key for life in self.lives for key in life.aged(years)._keys()])

    def _keys(self) -> list[Floats]:
        return [key for life in self.lives for key in life._keys()]

    def _with_keys(self, keys: Sequence[Floats]) -> Self:
        other, each = copy.copy(self), len(keys) // len(self.lives)
        other.lives = tuple(
            life._with_keys(keys[number * each : (number + 1) * each])
            for number, life in enumerate(self.lives)
        )
        return other

    def _years_to_birthdays(self) -> list[Floats]:
        return [wait for life in self.lives for wait in life._years_to_birthdays()]

    def _missing_rate(self, years: float) -> str | None:
        return next(filter(None, (life._missing_rate(years) for life in self.lives)), None)


class JointLife(_Group):
    """Lives that fail together at the first death."""

    def _survival(self, cohort: Index, times: Floats) -> Floats:
        return _product([life._survival(cohort, times) for life in self.lives])

    def _horizon(self, force_of_interest: float) -> float:
        return min(life._horizon(force_of_interest) for life in self.lives)


class LastSurvivor(_Group):
    """Lives that fail together at the last death."""

    def _survival(self, cohort: Index, times: Floats) -> Floats:
        alive = np.zeros(())
        for life in self.lives:  # not 1 - q q, which loses a small survival to rounding
            alive = alive + (1 - alive) * life._survival(cohort, times)
        return alive

    def _horizon(self, force_of_interest: float) -> float:
        return max(life._horizon(force_of_interest) for life in self.lives)


class FirstToFail(JointLife):
    """A joint life whose assurances pay only if it is the first of its lives that fails first."""

    _points_for_a_claim = 24

    def _deaths(self, years: Years, edges: Floats) -> Floats:
        each = [years.of(life) for life in self.lives]
        alive = [own.alive(nodes(edges)) for own in each]
        first = _product([self.lives[0]._deaths(each[0], edges), *alive[1:]])
        # Lives that are all certain to die at the same instant share that claim equally.
        at_once = [left[..., :1] == 0 for left in alive]
        tied = np.sum(at_once, axis=0)
        return np.where(at_once[0], super()._deaths(years, edges) / np.maximum(tied, 1), first)

    def _deaths_between(self, years: Years, edges: Floats) -> Floats:
        frequency = edges.shape[2] - 1
        shares, deaths = years.deaths(frequency, exact_time=True)
        period = np.minimum(np.floor(shares * frequency), frequency - 1)
        totals = [np.where(period == k, deaths, 0.0).sum(axis=(2, 3)) for k in range(frequency)]
        return np.stack(totals, axis=2)[..., None]


class _SecondToFail(FirstToFail):
    def _deaths(self, years: Years, edges: Floats) -> Floats:
        life = self.lives[0]
        return life._deaths(years.of(life), edges) - super()._deaths(years, edges)

    def _horizon(self, force_of_interest: float) -> float:
        return self.lives[0]._horizon(force_of_interest)


class _Reversion(_Group):
    def _survival(self, cohort: Index, times: Floats) -> Floats:
        return self.lives[0]._survival(cohort, times)

    def _started(self, years: Years, shares: Floats) -> Floats:
        dead = 1 - years.of(self.lives[1]).alive(shares)
        return np.where(years.alive(shares) == 0, 0.0, dead)

    def _horizon(self, force_of_interest: float) -> float:
        return self.lives[0]._horizon(force_of_interest)


def contingent_assurance(
    life: Life,
    other: Life,
    interest: ArrayLike,
    term: ArrayLike = FOR_LIFE,
    *,
    dies: Literal["first", "second"] = "first",
    **options: Any,
) -> Floats:
    """The value of 1 paid on the death of `life`, if that comes before (or after) `other`'s.

    The options are those of `Life.assurance`.
    """
    arguments.choose("dies", dies, ["first", "second"])
    if options.get("endowment"):
        raise ThieleError("A contingent assurance pays on death only. Remove endowment.")
    order = FirstToFail if dies == "first" else _SecondToFail
    return order(life, other).assurance(interest, term, **options)


def reversionary_annuity(
    annuitant: Life, after: Life, interest: ArrayLike, term: ArrayLike = FOR_LIFE, **options: Any
) -> Floats:
    """The value of 1 a year to `annuitant` once `after` has died, within `term` years from now.

    The options are those of `Life.annuity`.
    """
    return _Reversion(annuitant, after).annuity(interest, term, **options)


def _product(factors: list[Floats]) -> Floats:
    """Once one life has died, it does not matter whether the others' tables go on."""
    over = np.any([factor == 0 for factor in factors], axis=0)
    return np.where(over, 0.0, math.prod(factors))
