"""One life, or an array of them, on a mortality table."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from thiele.contingencies import arguments
from thiele.contingencies.arguments import numbers, result
from thiele.contingencies.cohorts import Index
from thiele.contingencies.mortality import Mortality
from thiele.contingencies.status import Status
from thiele.contingencies.years import MOST_YEARS, explained, survival
from thiele.errors import ThieleError, display
from thiele.tables.between import by_whole_years
from thiele.tables.select import ultimate_only
from thiele.tables.table import Floats

_SAME_MOMENT = 1e-9  # years: 40.3 + 0.7 is a birthday, whatever rounding makes of it
_NEGLIGIBLE = 45  # e^-45 of a value, even times the square of the time


class _Keys(NamedTuple):
    first_age: Floats  # whole: at issue on a select table, and otherwise at the last birthday
    elapsed: Floats  # years since then
    first_year: Floats  # the calendar year then
    factor: Floats
    add: Floats
    part: Floats  # of the table, for sex and the like


class Life(Status):
    """Lives aged `age` now, `duration` years after they were selected.

    Each life can have its own loading: the rate at `age + age_rating`, times `factor`, plus `add`.
    A cohort table needs the `calendar_year` in which the current year of age began, and `keys`
    holds any others that the table has, such as `sex`.
    """

    def __init__(
        self,
        mortality: Mortality,
        age: ArrayLike,
        *,
        duration: ArrayLike = 0,
        factor: ArrayLike = 1,
        add: ArrayLike = 0,
        age_rating: ArrayLike = 0,
        calendar_year: ArrayLike | None = None,
        keys: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(mortality, Mortality):
            raise ThieleError(f"mortality is {mortality!r}. Wrap it, as in Mortality('soa:2360').")
        self.mortality = mortality
        ages, since = numbers("age", age, 0, 1000), numbers("duration", duration, 0, 1000)
        rating = numbers("age_rating", age_rating, -100, 100, whole=True)
        if calendar_year is None and "calendar_year" in mortality.table.keys:
            raise ThieleError(f"{mortality.table.source} is by calendar year. Give calendar_year.")
        year = numbers("calendar_year", 0 if calendar_year is None else calendar_year, whole=True)
        rest = numbers("factor", factor, 0), numbers("add", add, -1, 1), mortality.part(keys or {})
        arguments.common_shape(ages, since, rating, year, *rest)
        ages = ages + rating if rating.any() else ages
        mortality.check_ages(ages)
        if not mortality.by_policy_year:
            self._own = _Keys(*_split(ages), year, *rest)
            return
        issue_age, spare = _split(ages - since)
        if spare.any() and mortality.table.keys != ("policy_year",):
            raise ThieleError(
                f"age less duration is {arguments.first(ages - since, np.asarray(spare > 0))}, and "
                f"{mortality.table.source} selects lives at whole ages. Give the duration that "
                "makes it whole, or use select=False."
            )
        self._own = _Keys(issue_age, since, year - _split(since)[0] if year.any() else year, *rest)

    def __repr__(self) -> str:
        ages = np.array2string(np.asarray(self.age), threshold=6)
        return f"<Life aged {ages} on {self.mortality.table.source}>"

    @property
    def age(self) -> Floats:
        """The age at which the table is read, with any rating."""
        return result(self._own.first_age + self._own.elapsed)

    def aged(self, years: ArrayLike) -> Self:
        span = self._for_each("years", years, 0, MOST_YEARS)
        return self._changed(elapsed=self._own.elapsed + span)

    def selected(self) -> Self:
        """The same lives, newly accepted at their present age."""
        whole, share = _split(self._own.elapsed)
        return self._changed(
            first_age=self._own.first_age + whole,
            elapsed=share,
            first_year=self._own.first_year + whole,
        )

    def loaded(self, factor: ArrayLike) -> Self:
        """The same lives, with each of their rates times `factor`."""
        times = self._for_each("factor", factor, 0)
        return self._changed(factor=self._own.factor * times, add=self._own.add * times)

    def survival_probability(self, years: ArrayLike = 1) -> Floats:
        # Counted from the last birthday, lives with different parts of a year are still alike.
        span = self._for_each("years", years, 0)
        whole, share = _split(self._own.elapsed)
        if not share.any():
            return super().survival_probability(span)
        at_birthday = self._changed(elapsed=whole)
        then, now = survival(at_birthday, share + span), survival(at_birthday, share)
        return result(explained(self, _given_alive(then, now, span), span))

    def force_of_mortality(self) -> Floats:
        """At the present age, under the table's rule for within a year."""
        whole, share = _split(self._own.elapsed)
        rate = self._rates(self._own, whole)
        explained(self, rate + share, np.ones(()))
        return result(self.mortality.force(rate, self._own.first_age + whole, share))

    def lx(self, radix: float = 100_000, radix_age: int | None = None) -> Floats:
        """Survivors to the present age, of `radix` ultimate lives at the table's first age."""
        table, own = self.mortality.table, self._own
        size = self._for_each("radix", radix, 0)
        if "age" not in table.keys:
            lived = own.elapsed if self.mortality.by_policy_year else self.age - (radix_age or 0)
            return size * self._changed(elapsed=np.zeros(())).survival_probability(lived)
        start = (
            float(by_whole_years(ultimate_only(table), "age").whole_axis("age").labels[0])
            if radix_age is None
            else radix_age
        )
        period = np.array(table.last("policy_year") - 1 if "policy_year" in table.keys else 0.0)
        ultimate = self._changed(
            first_age=start - period,
            elapsed=period,
            first_year=own.first_year + start - period - own.first_age,
        )
        still_select = np.maximum(period - own.elapsed, 0)
        hint = " The radix is at a later age than this life's: lower radix_age."
        lived = numbers("age less radix_age", self.age + still_select - start, 0, hint=hint)
        joining = ultimate.survival_probability(lived) / self.survival_probability(still_select)
        return result(size * joining)

    def dx(self, radix: float = 100_000, radix_age: int | None = None) -> Floats:
        """How many of `lx` die in the coming year."""
        return self.lx(radix, radix_age) * self.death_probability()

    def _for_each(self, name: str, given: ArrayLike, *bounds: float) -> Floats:
        """An argument that is one number, or one for each of these lives."""
        values = numbers(name, given, *bounds)
        arguments.common_shape(values, *self._own)
        return values

    def _changed(self, **keys: Floats) -> Self:
        return self._with_keys(self._own._replace(**keys))

    def _keys(self) -> list[Floats]:
        return [np.asarray(key) for key in self._own]

    def _with_keys(self, keys: Sequence[Floats]) -> Self:
        other = copy.copy(self)
        other._own = _Keys(*keys)
        return other

    def _rates(self, own: _Keys, years: Floats) -> Floats:
        """The loaded rates after whole years since the first age. A closing rate of 1 stays."""
        rates = self.mortality.rates(own.part, _table_keys(own, years))
        loaded = np.where(rates == 1, 1.0, np.minimum(rates * own.factor + own.add, 1.0))
        return np.where(loaded < 0, np.nan, loaded)

    def _survival(self, cohort: Index, times: Floats) -> Floats:
        own = _Keys(*(key[:, None] for key in self._own))
        start, lived = _split(own.elapsed)
        year, share = _split(lived[cohort, 0] + times)
        rates = self._rates(own, start + np.arange(year.max() + 1))
        alive = np.cumprod(np.pad(1 - rates, ((0, 0), (1, 0)), constant_values=1), axis=1)
        dead = np.logical_or.accumulate(alive == 0, axis=1)  # the table may end there
        alive[dead], rates[dead[:, :-1]] = 0.0, 1.0
        at, age = (cohort, year.astype(np.intp)), own.first_age + start
        if not (share.any() or lived.any()):
            return np.asarray(alive[at])
        then = alive[at] * self.mortality.surviving(rates[at], age[cohort, 0] + year, share)
        return _given_alive(
            then, self.mortality.surviving(rates[:, :1], age, lived)[cohort, 0], times
        )

    def _force(self, cohort: Index, times: Floats) -> Floats:
        own = _Keys(*(key[cohort] for key in self._own))
        year, share = _split(own.elapsed + times)
        return self.mortality.force(self._rates(own, year), own.first_age + year, share)

    def _years_to_birthdays(self) -> list[Floats]:
        return [1 - _split(self._own.elapsed)[1]]

    def _horizon(self, force_of_interest: float) -> float:
        table = self.mortality.table
        if self.mortality.ends:  # past the end, so that a table that does not close shows
            return max(0.0, math.ceil(table.last("age") - np.min(self.age))) + 3
        listed = table.last("policy_year") if "policy_year" in table.keys else 0.0
        own = self._own
        if "age" in table.keys:
            listed = max(listed, table.last("age") + 1 - float(np.min(own.first_age)))
        listed = float(math.ceil(listed))
        last = self._rates(own, np.array(listed)) if "calendar_year" not in table.keys else np.nan
        if np.isnan(last).any():
            return listed + 1000
        lowest = float(np.min(last))
        decay = force_of_interest - math.log1p(-lowest) if lowest < 1 else math.inf
        return listed + 1 + math.ceil(min(_NEGLIGIBLE / decay, 1e15)) if decay > 0 else math.inf

    def _missing_rate(self, years: float) -> str | None:
        own = self._own
        start, lived = _split(own.elapsed)
        ahead = start + np.arange(math.ceil(min(years + lived[0], self._horizon(1.0))))
        rates = self._rates(own, ahead)
        for at in np.flatnonzero(np.isnan(rates) | (rates == 1))[:1]:
            if rates[at] != 1:
                keys = {
                    name: float(key[0])
                    for name, key in _table_keys(own, ahead[at : at + 1]).items()
                }
                return self.mortality.missing(
                    own.part[0], keys, display(float(self.age[0])), at > 0
                )
        return None


def _table_keys(own: _Keys, years: Floats) -> dict[str, Floats]:
    return {
        "age": own.first_age + years,
        "issue_age": own.first_age,
        "policy_year": years + 1,
        "calendar_year": own.first_year + years,
    }


def _split(years: Floats) -> tuple[Floats, Floats]:
    """Whole years, and the part of a year."""
    whole = np.floor(years + _SAME_MOMENT)
    share = years - whole
    return np.asarray(whole), np.where(share < _SAME_MOMENT, 0.0, share)


def _given_alive(then: Floats, now: Floats, years: Floats) -> Floats:
    """A life that the table cannot reach, within a year whose rate is 1, dies at once."""
    return np.where(years == 0, 1.0, then / np.where(now == 0, 1.0, now))
