"""What can be asked of anything that survives and then fails: a life, or a group of lives."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from thiele.contingencies import arguments, benefits
from thiele.contingencies.arguments import FOR_LIFE, numbers, result
from thiele.contingencies.years import Lifetime, Years, explained, survival, tabulate
from thiele.errors import ThieleError
from thiele.tables.table import Floats

Claims = Literal["year_end", "on_death"]
Payments = Literal["in_advance", "in_arrears", "continuously"]
Woolhouse = Literal["woolhouse", "woolhouse_3_terms"]
_NOBODY_SURVIVES = "Nobody survives that long{where}, so there is no value. Give fewer years."


class Status(Lifetime):
    """Each numeric argument is one number or an array, and they broadcast as numpy's do."""

    _points_for_a_claim = 1  # in each period; it sizes the batches

    @abstractmethod
    def aged(self, years: ArrayLike) -> Self:
        """The same lives some years later, given that all are alive then."""

    def survival_probability(self, years: ArrayLike = 1) -> Floats:
        span = numbers("years", years, 0)
        return result(explained(self, survival(self, span), span))

    def death_probability(self, years: ArrayLike = 1, *, deferred: ArrayLike = 0) -> Floats:
        """Of surviving `deferred` years, and dying in the `years` after."""
        start, span = numbers("deferred", deferred, 0), numbers("years", years, 0)
        arguments.common_shape(start, span)
        return self.survival_probability(start) - self.survival_probability(start + span)

    def curtate_expectation(self, term: ArrayLike = FOR_LIFE, *, variance: bool = False) -> Floats:
        """The expected number of whole years lived."""
        return self.annuity(0, term, paid="in_arrears", variance=variance)

    def complete_expectation(self, term: ArrayLike = FOR_LIFE, *, variance: bool = False) -> Floats:
        """The expected time lived."""
        return self.annuity(0, term, paid="continuously", variance=variance)

    def pure_endowment(
        self, interest: ArrayLike, term: ArrayLike, *, variance: bool = False
    ) -> Floats:
        """The value of 1 paid on survival to the end of the term."""
        rate, span = arguments.rate("interest", interest), numbers("term", term, 0)
        alive = self.survival_probability(span)
        arguments.common_shape(rate, alive)
        discount = np.exp(-np.log1p(rate) * span)
        return result(discount**2 * alive * (1 - alive) if variance else discount * alive)

    def assurance(
        self,
        interest: ArrayLike,
        term: ArrayLike = FOR_LIFE,
        *,
        deferred: ArrayLike = 0,
        endowment: bool = False,
        paid: Claims = "year_end",
        frequency: int = 1,
        increase: ArrayLike = 0,
        growth: ArrayLike = 0,
        approximation: Literal["claims_acceleration"] | None = None,
        variance: bool = False,
    ) -> Floats:
        """The value of 1 paid on death in the `term` years that follow `deferred`.

        An `endowment` pays on survival too. After k years of cover the benefit is
        (1 + increase k)(1 + growth)^k. With a `frequency` of 12, "year_end" is the month's end.
        """
        arguments.choose("paid", paid, get_args(Claims))
        arguments.choose("approximation", approximation, ["claims_acceleration"], optional=True)
        periods = arguments.payments_a_year("frequency", frequency)
        if approximation and paid != "on_death":
            raise ThieleError('Claims acceleration is for paid="on_death". Add that, or remove it.')

        def by_term(years: Years) -> Floats:
            return benefits.assurance(
                years,
                paid=paid,
                frequency=periods if paid == "year_end" else 1,
                accelerated=approximation is not None,
                endowment=endowment,
                variance=variance,
            )

        points = (periods if paid == "year_end" else 12) * self._points_for_a_claim
        return self._value(by_term, points, variance, interest, term, deferred, increase, growth)

    def annuity(
        self,
        interest: ArrayLike,
        term: ArrayLike = FOR_LIFE,
        *,
        deferred: ArrayLike = 0,
        paid: Payments = "in_advance",
        frequency: int = 1,
        increase: ArrayLike = 0,
        growth: ArrayLike = 0,
        approximation: Woolhouse | None = None,
        variance: bool = False,
    ) -> Floats:
        """The value of 1 a year, in `frequency` parts, for the `term` years after `deferred`.

        After k years of payment the yearly amount is (1 + increase k)(1 + growth)^k.
        """
        arguments.choose("paid", paid, get_args(Payments))
        arguments.choose("approximation", approximation, get_args(Woolhouse), optional=True)
        parts = arguments.payments_a_year("frequency", frequency)
        if approximation and variance:
            raise ThieleError("Woolhouse's formula gives no variance. Remove the approximation.")

        def by_term(years: Years) -> Floats:
            if approximation is None:
                return benefits.annuity(years, paid=paid, frequency=parts, variance=variance)
            force = None
            if approximation == "woolhouse_3_terms":
                force = years.lifetime._force(years.cohort, years.times(years.edges()))
            return benefits.woolhouse(years, paid=paid, frequency=parts, force=force)

        points = 12 if paid == "continuously" else parts
        return self._value(by_term, points, variance, interest, term, deferred, increase, growth)

    def accumulation(self, value: ArrayLike, interest: ArrayLike, years: ArrayLike) -> Floats:
        """What a present value has grown to, with interest, for each survivor of `years`."""
        survivors = self.pure_endowment(interest, years)
        return arguments.quotient(numbers("value", value), survivors, _NOBODY_SURVIVES)

    def _value(
        self,
        by_term: Callable[[Years], Floats],
        points: int,
        variance: bool,
        interest: ArrayLike,
        term: ArrayLike,
        deferred: ArrayLike,
        increase: ArrayLike,
        growth: ArrayLike,
    ) -> Floats:
        terms = {
            "interest": arguments.rate("interest", interest),
            "deferred": numbers("deferred", deferred, 0),
            "increase": numbers("increase", increase),
            "growth": arguments.rate("growth", growth),
        }
        span = arguments.whole_years("term", term)
        found = tabulate(
            self, span, terms, lambda years: [by_term(years)], points=points, moment=1 + variance
        )
        return result(found[0])
