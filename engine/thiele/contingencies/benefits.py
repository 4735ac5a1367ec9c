"""The present values of benefits, and their variances, for every term at once."""

import math

import numpy as np

from thiele.contingencies import quadrature
from thiele.contingencies.years import Years, nodes, running_total
from thiele.tables.table import Floats


def assurance(
    years: Years, *, paid: str, frequency: int, accelerated: bool, endowment: bool, variance: bool
) -> Floats:
    exact_time = paid == "on_death" and not accelerated
    shares, deaths = years.deaths(frequency, exact_time=exact_time)
    # Short of the exact time, `shares` are the middles of the periods.
    claim = years.worth(shares + 0.5 / frequency * (paid == "year_end"))

    def moment(power: int) -> Floats:
        total = running_total(deaths * claim**power)
        if endowment:
            at_start = years.worth(0.0)[:, :1] ** power * years.alive(0.0)[:, :1]
            at_ends = years.worth(1.0) ** power * years.alive(1.0)
            total += np.concatenate([at_start, at_ends], axis=1)[:, :, 0, 0]
        return total

    return np.maximum(moment(2) - moment(1) ** 2, 0.0) if variance else moment(1)


def annuity(years: Years, *, paid: str, frequency: int, variance: bool) -> Floats:
    if paid == "continuously":
        edges = years.edges(at_birthdays=True)
        shares, widths = nodes(edges), np.diff(edges, axis=2)
        weights, up_to_point = quadrature.WEIGHTS, quadrature.UP_TO_NODE
    else:
        edges = years.edges(frequency)
        shares = edges[:, :, :-1] if paid == "in_advance" else edges[:, :, 1:]
        widths, weights, up_to_point = np.array(1 / frequency), np.ones(1), np.full((1, 1), 0.5)
    worth = years.worth(shares) * widths
    payments = worth * years.lifetime._started(years, shares)
    alive = years.alive(shares) * weights
    mean = running_total(payments * alive)
    if not variance:
        return mean
    # The square of a sum is twice each payment times all before it, with half of itself.
    pieces = (payments * weights).sum(axis=3, keepdims=True)
    earlier = np.cumsum(pieces.reshape(len(pieces), -1), axis=1).reshape(pieces.shape) - pieces
    square = running_total(2 * worth * alive * (earlier + payments @ up_to_point))
    return np.maximum(square - mean**2, 0.0)


def woolhouse(years: Years, *, paid: str, frequency: int, force: Floats | None) -> Floats:
    """Woolhouse's formula. Given the force of mortality at each year's ends, with three terms."""
    ends, parts = years.edges(), math.inf if paid == "continuously" else frequency
    values = years.worth(ends) * years.alive(ends) * years.lifetime._started(years, ends)
    lateness = 0.5 + (0.5 if paid == "in_arrears" else -0.5) / parts
    yearly = values[:, :, :1] + lateness * np.diff(values, axis=2)
    if force is not None:
        # A closing rate of 1 has an infinite force, of which the formula can make nothing.
        finite = np.where((values == 0) | np.isinf(force), 0.0, force)
        slopes = np.diff(values * (years.force_of_interest + finite), axis=2)
        yearly += (1 - parts**-2) / 12 * slopes
    return running_total(yearly)
