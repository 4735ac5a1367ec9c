"""The years of cover of some cohorts, on which every benefit is laid out.

Arrays have four dimensions: cohort, year of cover, piece of the year, point in the piece.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from thiele.contingencies import arguments, quadrature
from thiele.contingencies.cohorts import Index, cohorts
from thiele.errors import ThieleError
from thiele.tables.table import Floats

MOST_YEARS = 100_000
_CELLS_AT_A_TIME = 1 << 20


class Lifetime(ABC):
    """The time until one life, or a group of lives, fails."""

    @abstractmethod
    def _keys(self) -> list[Floats]:
        """Everything that tells one member from another."""

    @abstractmethod
    def _with_keys(self, keys: Sequence[Floats]) -> Self: ...

    @abstractmethod
    def _survival(self, cohort: Index, times: Floats) -> Floats:
        """`cohort` picks from the keys for each of the times. NaN where a rate is missing."""

    @abstractmethod
    def _years_to_birthdays(self) -> list[Floats]:
        """When in the coming year the rates next change."""

    @abstractmethod
    def _horizon(self, force_of_interest: float) -> float:
        """The years after which nothing is left to value."""

    @abstractmethod
    def _missing_rate(self, years: float) -> str | None:
        """For one member, the first rate within these years that its table lacks."""

    def _deaths(self, years: "Years", edges: Floats) -> Floats:
        """The weights, at the nodes of each piece, of the failures that bring a claim."""
        at_edges = years.alive(edges)
        at_nodes = years.alive(nodes(edges))
        return quadrature.death_weights(at_edges[:, :, :-1], at_nodes, at_edges[:, :, 1:])

    def _deaths_between(self, years: "Years", edges: Floats) -> Floats:
        """The same for each piece as a whole."""
        return -np.diff(years.alive(edges), axis=2)

    def _force(self, cohort: Index, times: Floats) -> Floats:
        raise ThieleError('A third term is offered for one life only. Use "woolhouse".')

    def _started(self, years: "Years", shares: Floats) -> Floats | float:
        """The probability that an annuity has come into payment."""
        return 1.0


@dataclass(frozen=True)
class Years:
    """`terms` holds a value for each cohort, with `interest` and `deferred` among them."""

    lifetime: Lifetime
    count: int
    terms: Mapping[str, Floats]

    @property
    def number(self) -> Floats:
        """Whole years since cover began."""
        return np.arange(float(self.count)).reshape(1, -1, 1, 1)

    @property
    def force_of_interest(self) -> Floats:
        return np.log1p(self.terms["interest"])

    def times(self, shares: Floats | float) -> Floats:
        return self.terms["deferred"] + self.number + shares

    @property
    def cohort(self) -> Index:
        return np.arange(len(self.terms["interest"])).reshape(-1, 1, 1, 1)

    def alive(self, shares: Floats | float) -> Floats:
        return self.lifetime._survival(self.cohort, self.times(shares))

    def of(self, lifetime: Lifetime) -> "Years":
        """The same years for one life of a group."""
        return replace(self, lifetime=lifetime)

    def discount(self, shares: Floats | float) -> Floats:
        return np.exp(-self.force_of_interest * self.times(shares))

    def worth(self, shares: Floats | float) -> Floats:
        """The present value of the year's benefit, if it is paid at these points of the year."""
        grown = np.log1p(self.terms["growth"]) * self.number
        level = 1 + self.terms["increase"] * self.number
        return np.asarray(level * np.exp(grown - self.force_of_interest * self.times(shares)))

    def edges(self, frequency: int = 1, *, at_birthdays: bool = False) -> Floats:
        """The ends of the pieces of a year. Survival is smooth in those cut at birthdays too."""
        edges = np.linspace(0.0, 1.0, frequency + 1).reshape(1, 1, -1, 1)
        for wait in self.lifetime._years_to_birthdays() if at_birthdays else ():
            cut = (wait.reshape(-1, 1, 1, 1) - self.terms["deferred"]) % 1
            if cut.any():
                edges = np.broadcast_to(edges, (len(cut), *edges.shape[1:]))
                edges = np.sort(np.concatenate([edges, cut], axis=2), axis=2)
        return edges

    def deaths(self, frequency: int, *, exact_time: bool) -> tuple[Floats, Floats]:
        """Points of the year, and the probability that a claim arises at each."""
        if exact_time:
            edges = self.edges(frequency, at_birthdays=True)
            return nodes(edges), self.lifetime._deaths(self, edges)
        edges = self.edges(frequency)
        return edges[:, :, 1:] - 0.5 / frequency, self.lifetime._deaths_between(self, edges)


def nodes(edges: Floats) -> Floats:
    return edges[:, :, :-1] + np.diff(edges, axis=2) * quadrature.NODES


def running_total(amounts: Floats) -> Floats:
    """For each cohort, the total over the first 0, 1, 2, ... years."""
    return np.pad(np.cumsum(amounts.sum(axis=(2, 3)), axis=1), ((0, 0), (1, 0)))


def tabulate(
    lifetime: Lifetime,
    term: Floats,
    terms: Mapping[str, Floats],
    by_term: Callable[[Years], Sequence[Floats]],
    *,
    points: int = 1,
    moment: int = 1,
    results: int = 1,
) -> list[Floats]:
    """Each member's values, picked from its cohort's values for terms of 0, 1, 2, ... years.

    `points` is about how many times in a year are looked at, and `moment` the highest power of
    the present value. `by_term` gives so many `results`.
    """
    terms = {**dict.fromkeys(("deferred", "growth", "increase"), np.zeros(())), **terms}
    own = lifetime._keys()
    shape = arguments.common_shape(term, *own, *terms.values())
    if not math.prod(shape):
        return [np.zeros(shape)] * results
    net_force = float((np.log1p(terms["interest"]) - np.log1p(terms["growth"])).min())
    horizon = lifetime._horizon(min(net_force, moment * net_force))
    count = max(1, int(within_reach(min(term.max(), horizon))))
    reach = count + within_reach(terms["deferred"].max())
    picked = np.broadcast_to(np.minimum(term, count).astype(np.intp), shape).ravel()
    found = [np.empty(len(picked)) for _ in range(results)]
    most = max(1, int(_CELLS_AT_A_TIME / (reach * points)))
    for keys, members, cohort in cohorts([*own, *terms.values()], shape, most):
        columns = {
            name: key.reshape(-1, 1, 1, 1)
            for name, key in zip(terms, keys[len(own) :], strict=True)
        }
        with np.errstate(over="ignore", invalid="ignore"):
            tables = by_term(Years(lifetime._with_keys(keys[: len(own)]), count, columns))
        cell = cohort * (count + 1) + picked[members]
        for values, table in zip(found, tables, strict=True):
            values[members] = table.ravel()[cell]
    return [explained(lifetime, each.reshape(shape), terms["deferred"], term) for each in found]


def survival(lifetime: Lifetime, years: Floats) -> Floats:
    """The probability that each member survives its own number of years; NaN if unknown."""
    own = lifetime._keys()
    shape = arguments.common_shape(years, *own)
    found = np.empty(math.prod(shape))
    if found.size:
        reach = within_reach(min(years.max(), lifetime._horizon(0.0))) + 1
        times = np.broadcast_to(np.minimum(years, reach), shape).ravel()
        for keys, members, cohort in cohorts(own, shape, max(1, int(_CELLS_AT_A_TIME / reach))):
            found[members] = lifetime._with_keys(keys)._survival(cohort, times[members])
    return found.reshape(shape)


def within_reach(years: float) -> float:
    if years > MOST_YEARS:
        raise ThieleError(
            f"This value needs more than {MOST_YEARS:,} years, and may be infinite: the rates have "
            "no last age, and payments do not die away. Give a term, or a shorter one."
        )
    return years


def explained(lifetime: Lifetime, values: Floats, *spans: Floats) -> Floats:
    """The values, unless one is not a number: then the error names the rate that is missing."""
    wrong = np.asarray(~np.isfinite(values))
    if not wrong.any():
        return values

    def own(array: Floats) -> Floats:
        return np.asarray(np.broadcast_to(array, wrong.shape)[wrong][:1])

    member = lifetime._with_keys([own(key) for key in lifetime._keys()])
    problem = member._missing_rate(sum(float(own(span)[0]) for span in spans))
    problem = problem or "it is too large to compute. Check the interest and the growth."
    raise ThieleError(f"There is no value{arguments.where(wrong)}: {problem}")
