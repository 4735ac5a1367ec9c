"""A conventional contract: its premiums by equivalence, its reserves and the spread of its loss."""

import math
from dataclasses import KW_ONLY, dataclass, fields, replace
from statistics import NormalDist
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from thiele.contingencies import arguments, loss
from thiele.contingencies.arguments import FOR_LIFE, numbers, quotient, result
from thiele.contingencies.multiple_lives import LastSurvivor
from thiele.contingencies.status import Claims, Status
from thiele.errors import ThieleError
from thiele.tables.table import Floats

_NO_PREMIUMS = "No premium is left after commission{where}. Check premium_term and the commission."


@dataclass(frozen=True, kw_only=True)
class Expenses:
    """Amounts are per policy, and commission is a share of each premium."""

    initial: ArrayLike = 0
    renewal: ArrayLike = 0  # at the start of each year in force after the first
    claim: ArrayLike = 0  # with the death or maturity benefit
    initial_commission: ArrayLike = 0  # in the first year
    renewal_commission: ArrayLike = 0


@dataclass(frozen=True, eq=False)
class Contract:
    """Benefits on a life, or a group of lives, for level premiums. A premium is a year's worth.

    `annuity` is paid at the start of each year, from duration `annuity_from` to the end of the
    term. `approximate` uses claims acceleration and Woolhouse's formula.
    """

    life: Status
    interest: ArrayLike
    term: ArrayLike = FOR_LIFE
    _: KW_ONLY
    death_benefit: ArrayLike = 0
    maturity_benefit: ArrayLike = 0
    annuity: ArrayLike = 0
    annuity_from: ArrayLike = 0
    premium_term: ArrayLike | None = None
    premium_frequency: int | Literal["continuous"] = 1
    claims: Claims = "year_end"
    expenses: Expenses = Expenses()
    approximate: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.life, Status):
            raise ThieleError(f"life is {self.life!r}. Give Life(mortality, age).")
        arguments.choose("claims", self.claims, get_args(Claims))
        if not isinstance(self.expenses, Expenses):
            raise ThieleError(f"expenses is {self.expenses!r}. Give Expenses(initial=..., ...).")
        self._frequency()
        self._check_shapes()
        terms = self._terms()
        if (late := np.asarray(terms["premium_term"] > terms["term"])).any():
            raise ThieleError(
                f"premium_term is {arguments.first(terms['premium_term'], late)}, which is longer "
                "than the term. Shorten it."
            )

    def net_premium(self) -> Floats:
        return replace(self, expenses=Expenses()).gross_premium()

    def gross_premium(self) -> Floats:
        return quotient(*self._values(np.zeros(()), None), _NO_PREMIUMS)

    def reserve(self, duration: ArrayLike, premium: ArrayLike | None = None) -> Floats:
        """Prospective, just before what falls due at `duration`. By default on gross premiums."""
        years = self._duration(duration)
        outgo, income = self._values(years, None)
        return result(outgo - self._premium(premium, years) * income)

    def net_premium_reserve(self, duration: ArrayLike) -> Floats:
        return replace(self, expenses=Expenses()).reserve(duration)

    def retrospective_reserve(
        self, duration: ArrayLike, premium: ArrayLike | None = None
    ) -> Floats:
        """Premiums less claims and expenses so far, accumulated for each survivor."""
        years = self._duration(duration)
        outgo, income = self._values(np.zeros(()), years)
        surplus = self._premium(premium, years) * income - outgo
        return self.life.accumulation(surplus, self.interest, years)

    def death_strain_at_risk(self, year: ArrayLike, premium: ArrayLike | None = None) -> Floats:
        """At the end of a policy year, counting from 1: a claim's cost less the reserve it frees.

        A claim paid on death has half a year's interest added.
        """
        if isinstance(self.life, LastSurvivor):
            raise ThieleError(
                "On a last survivor contract the first death moves the reserve too, so it has no "
                "single death strain. Value it as each life's contract less the joint one."
            )
        terms, end = self._terms(), numbers("year", year, 1, whole=True)
        accumulated = np.sqrt(1 + terms["interest"]) if self.claims == "on_death" else 1.0
        return result(terms["death_cost"] * accumulated - self.reserve(end, premium))

    def loss_variance(self, premium: ArrayLike | None = None) -> Floats:
        """The variance of the present value at issue of one policy's outgo less its premiums."""
        return result(self._loss().variance(self._premium(premium)))

    def percentile_premium(self, policies: ArrayLike, loss_probability: ArrayLike) -> Floats:
        """The premium at which this many such policies make a loss with this probability.

        The lives are independent, and their total loss is taken to be normal.
        """
        count = numbers("policies", policies, 1)
        chance = numbers("loss_probability", loss_probability, 1e-12, 1 - 1e-12)
        self._check_shapes(count, chance)
        deviations = np.vectorize(NormalDist().inv_cdf, [float])(1 - chance)
        return self._loss().premium_for(deviations / np.sqrt(count))

    def _loss(self) -> loss.Moments:
        if self.approximate:
            raise ThieleError("The spread of the loss is exact only. Remove approximate.")
        return loss.moments(self.life, self._terms(), self._frequency(), self.claims == "on_death")

    def _frequency(self) -> int | None:
        """Premiums a year, and None if they are continuous."""
        if isinstance(self.premium_frequency, str) and self.premium_frequency == "continuous":
            return None
        return arguments.payments_a_year("premium_frequency", self.premium_frequency)

    def _check_shapes(self, *others: Floats) -> None:
        arguments.common_shape(*others, *self._terms().values(), *self.life._keys())

    def _terms(self) -> dict[str, Floats]:
        costs = {
            each.name: numbers(each.name, getattr(self.expenses, each.name), 0)
            for each in fields(Expenses)
        }
        paying = self.term if self.premium_term is None else self.premium_term
        amounts = {
            name: numbers(name, getattr(self, name), 0)
            for name in ("death_benefit", "maturity_benefit", "annuity")
        }
        arguments.common_shape(*costs.values(), *amounts.values())
        claim = costs.pop("claim")
        death, maturity = amounts["death_benefit"], amounts["maturity_benefit"]
        return costs | {
            "interest": arguments.rate("interest", self.interest),
            "term": arguments.whole_years("term", self.term),
            "premium_term": arguments.whole_years("premium_term", paying),
            "death_cost": np.asarray(death + claim * (death > 0)),
            "maturity_cost": np.asarray(maturity + claim * (maturity > 0)),
            "annuity": amounts["annuity"],
            "annuity_from": arguments.whole_years("annuity_from", self.annuity_from),
        }

    def _premium(self, premium: ArrayLike | None, *durations: Floats) -> Floats:
        amount = self.gross_premium() if premium is None else numbers("premium", premium, 0)
        self._check_shapes(amount, *durations)
        return amount

    def _duration(self, duration: ArrayLike) -> Floats:
        hint = " Between anniversaries, use thiele_reserve."
        years = numbers("duration", duration, 0, whole=True, hint=hint)
        self._check_shapes(years)
        if (late := np.asarray(years > np.asarray(self.term))).any():
            raise ThieleError(
                f"duration is {arguments.first(years, late)}, which is after the term. Lower it."
            )
        return years

    def _values(self, start: Floats, end: Floats | None) -> tuple[Floats, Floats]:
        """At `start`, the value up to `end` of the outgo, and of premiums of 1 less commission.

        Without an `end`, that is to the end of the term, with the maturity benefit.
        """
        terms, life = self._terms(), self.life.aged(start)
        interest, stop = terms["interest"], terms["term"] if end is None else end

        def annuity(amount: Floats, first: ArrayLike, last: ArrayLike, **options: Any) -> Floats:
            if not amount.any():
                return amount
            last = np.maximum(np.minimum(last, stop) - start, 0)
            first = np.clip(np.subtract(first, start), 0, last)
            return amount * (
                life.annuity(interest, last, **options) - life.annuity(interest, first, **options)
            )

        outgo = terms["initial"] * ((start == 0) & (stop > 0))
        outgo = outgo + annuity(terms["renewal"], 1, math.inf)
        outgo = outgo + annuity(terms["annuity"], terms["annuity_from"], math.inf)
        if terms["death_cost"].any():
            outgo = outgo + terms["death_cost"] * life.assurance(
                interest, stop - start, **self._claims()
            )
        if end is None and terms["maturity_cost"].any():
            matures = np.isfinite(stop)
            survivors = life.pure_endowment(interest, np.where(matures, stop - start, 0))
            outgo = outgo + terms["maturity_cost"] * matures * survivors
        paying, timing = terms["premium_term"], self._premiums()
        extra = terms["initial_commission"] - terms["renewal_commission"]
        income = annuity(np.asarray(1 - terms["renewal_commission"]), 0, paying, **timing)
        return outgo, income - annuity(np.asarray(extra), 0, np.minimum(paying, 1), **timing)

    def _claims(self) -> dict[str, Any]:
        accelerated = self.approximate and self.claims == "on_death"
        return {
            "paid": self.claims,
            "approximation": "claims_acceleration" if accelerated else None,
        }

    def _premiums(self) -> dict[str, Any]:
        frequency = self._frequency()
        timing = {"frequency": frequency} if frequency else {"paid": "continuously"}
        is_approximate = self.approximate and frequency != 1
        return {**timing, "approximation": "woolhouse" if is_approximate else None}
