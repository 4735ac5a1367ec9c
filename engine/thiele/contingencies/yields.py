"""The present value and the yields of cash flows that are certain."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from thiele.contingencies.arguments import numbers, result
from thiele.errors import ThieleError
from thiele.native.statuses import YIELD_STATUSES
from thiele.tables.table import Floats

_UNIQUE, _, _ONE_SIGN, _NO_ROOT = YIELD_STATUSES
_WIDEST_FORCE = 700.0  # of interest; beyond it, a rate is not a float
_TOUCHING = 1e-14  # a value this near 0, for the size of its terms, is a double root


@dataclass(frozen=True)
class Yield:
    """`rate` is the yearly yield if there is just one, and otherwise None: `status` says why."""

    rate: float | None
    roots: tuple[float, ...]
    status: str


def present_value(flows: ArrayLike, interest: ArrayLike, times: ArrayLike | None = None) -> Floats:
    """At each rate of interest, the value of flows at `times` in years: by default 0, 1, 2, ..."""
    amounts, when = _stream(flows, times)
    force = np.log1p(numbers("interest", interest, -0.999999))
    return result(np.exp(-force[..., None] * when) @ amounts)


def cash_flow_yield(flows: ArrayLike, times: ArrayLike | None = None) -> Yield:
    """Every yearly rate at which flows at `times` (in years; by default 0, 1, ...) are worth 0."""
    amounts, when = _stream(flows, times)
    when, moment = np.unique(when, return_inverse=True)
    amounts = np.bincount(moment, amounts, len(when)).astype(np.float64)
    amounts, when = amounts[amounts != 0], when[amounts != 0]
    if (amounts > 0).all() or (amounts < 0).all():
        return Yield(None, (), _ONE_SIGN)
    roots = tuple(float(np.expm1(force)) for force in _forces(amounts, when))
    if len(roots) == 1:
        return Yield(roots[0], roots, _UNIQUE)
    return Yield(None, roots, "not unique" if roots else _NO_ROOT)


def cash_flow_yields(streams: ArrayLike) -> tuple[Floats, NDArray[np.str_]]:
    """For many rows of flows at times 0, 1, 2, ..., the yield and its status as `irr` has them.

    A yield is NaN where the status says that there is none.
    """
    from thiele.native.yields import solve_yields

    flows = numbers("streams", streams)
    if flows.ndim != 2:
        raise ThieleError(f"streams has the shape {flows.shape}. Give a row for each stream.")
    largest = np.abs(flows).max(axis=1, keepdims=True, initial=0.0)
    rates, codes = solve_yields(flows / np.where(largest > 0, largest, 1.0) * 1e3)
    statuses = np.array(YIELD_STATUSES)[codes]
    return np.where((statuses == _ONE_SIGN) | (statuses == _NO_ROOT), np.nan, rates), statuses


def _stream(flows: ArrayLike, times: ArrayLike | None) -> tuple[Floats, Floats]:
    amounts = numbers("flows", flows)
    when = np.arange(float(amounts.size)) if times is None else numbers("times", times)
    if amounts.ndim != 1 or when.shape != amounts.shape:
        raise ThieleError(
            f"flows has the shape {amounts.shape} and times {when.shape}. Give one list of flows "
            "with a time for each; for many streams, use cash_flow_yields."
        )
    return amounts, when


def _forces(amounts: Floats, times: Floats) -> list[float]:
    """Every force of interest at which the flows are worth 0, by Rolle's theorem.

    Valued at a time between two flows of opposite sign, the slope of their value is the value of a
    stream with one change of sign fewer, whose roots separate theirs. Sizes are kept as logs.
    """
    streams = [(np.sign(amounts), np.log(np.abs(amounts)))]
    for at in np.flatnonzero(np.diff(np.sign(amounts)))[:-1]:
        (signs, sizes), lever = streams[-1], (times[at] + times[at + 1]) / 2 - times
        streams.append((signs * np.sign(lever), sizes + np.log(np.abs(lever))))
    roots: list[float] = []
    for signs, sizes in reversed(streams):
        roots = _roots_between(
            signs, sizes, times - times[0], [-_WIDEST_FORCE, *roots, _WIDEST_FORCE]
        )
    return roots


def _roots_between(signs: Floats, sizes: Floats, times: Floats, turns: list[float]) -> list[float]:
    def value(force: float) -> float:
        logs = sizes - force * times
        terms = np.exp(logs - logs.max())
        return float(signs @ terms / terms.sum())

    values = [0.0 if abs(found := value(turn)) < _TOUCHING else found for turn in turns]
    roots = [turn for turn, found in zip(turns, values, strict=True) if found == 0]
    for (low, at_low), (high, at_high) in pairwise(zip(turns, values, strict=True)):
        if at_low * at_high < 0:
            for _ in range(64):
                middle = (low + high) / 2
                low, high = (middle, high) if value(middle) * at_low > 0 else (low, middle)
            roots.append((low + high) / 2)
    return sorted(roots)
