"""The loss on a contract as a random variable: outgo less the premium times income."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from thiele.contingencies import arguments
from thiele.contingencies.years import Lifetime, Years, running_total, tabulate
from thiele.tables.table import Floats


@dataclass(frozen=True)
class Moments:
    """Of the present values of the outgo, and of the income from a premium of 1."""

    outgo: Floats
    income: Floats
    outgo_variance: Floats
    covariance: Floats
    income_variance: Floats

    def variance(self, premium: Floats) -> Floats:
        spread = self.outgo_variance - 2 * premium * self.covariance
        return np.maximum(spread + premium**2 * self.income_variance, 0.0)

    def premium_for(self, deviations: Floats) -> Floats:
        """The premium whose expected profit is this many standard deviations of the loss."""
        # A quadratic in the loading over the fair premium.
        fair = arguments.quotient(self.outgo, self.income, "No premium is paid{where}. Add one.")
        a = self.income**2 - deviations**2 * self.income_variance
        b = deviations * (fair * self.income_variance - self.covariance)
        root = np.sqrt(np.maximum(b**2 + a * self.variance(fair), 0.0))
        problem = (
            "With so few policies{where}, no premium makes a loss that unlikely under the normal "
            "approximation. Give more policies, or a higher loss_probability."
        )
        return fair + arguments.quotient(deviations * (b + root), a, problem)


def moments(
    lifetime: Lifetime, terms: Mapping[str, Floats], frequency: int | None, on_death: bool
) -> Moments:
    """`frequency` is that of the premiums, and None if they are continuous."""
    shared = {name: values for name, values in terms.items() if name != "term"}
    # Premiums that run to the end need no limit, and then terms do not split the cohorts.
    paying = np.where(terms["premium_term"] < terms["term"], terms["premium_term"], 1e9)
    shared |= {"premium_term": paying, "annuity_from": np.minimum(terms["annuity_from"], 1e9)}
    by_term = partial(_by_term, frequency=frequency, on_death=on_death)
    points = 12 * (frequency or 1)
    outgo, income, outgo_squared, product, income_squared = tabulate(
        lifetime, terms["term"], shared, by_term, points=points, moment=2, results=5
    )
    return Moments(
        outgo,
        income,
        outgo_squared - outgo**2,
        product - outgo * income,
        income_squared - income**2,
    )


def _by_term(years: Years, frequency: int | None, on_death: bool) -> list[Floats]:
    terms, number = years.terms, years.number
    shares, deaths = years.deaths(frequency or 1, exact_time=on_death or frequency is None)
    first_year, opening = number == 0, years.discount(0.0)

    yearly = np.where(first_year, terms["initial"], terms["renewal"])
    spent = np.cumsum(
        opening * (yearly + terms["annuity"] * (number >= terms["annuity_from"])), axis=1
    )
    outgo_if_dead = spent + terms["death_cost"] * years.discount(shares if on_death else 1.0)
    outgo_if_alive = spent + terms["maturity_cost"] * years.discount(1.0)

    commission = np.where(first_year, terms["initial_commission"], terms["renewal_commission"])
    premium = opening * (1 - commission) * (number < terms["premium_term"])
    whole_year = premium * _premiums_paid(years, np.array(1 - 1e-9 * bool(frequency)), frequency)
    income_if_alive = np.cumsum(whole_year, axis=1)
    income_if_dead = (
        income_if_alive - whole_year + premium * _premiums_paid(years, shares, frequency)
    )

    def moment(of_outgo: int, of_income: int) -> Floats:
        total = running_total(deaths * outgo_if_dead**of_outgo * income_if_dead**of_income)
        survivors = years.alive(1.0) * outgo_if_alive**of_outgo * income_if_alive**of_income
        total[:, 1:] += survivors[:, :, 0, 0]
        return total

    return [moment(1, 0), moment(0, 1), moment(2, 0), moment(1, 1), moment(0, 2)]


def _premiums_paid(years: Years, shares: Floats, frequency: int | None) -> Floats:
    """At the start of a year, the value of the premiums of 1 a year paid up to these points."""

    def certain(span: Floats | float) -> Floats:
        force = years.force_of_interest
        return np.where(force == 0, span, -np.expm1(-force * span) / np.where(force == 0, 1, force))

    if frequency is None:
        return certain(shares)
    paid = np.floor(shares * frequency) + 1
    return certain(paid / frequency) / certain(1 / frequency) / frequency
