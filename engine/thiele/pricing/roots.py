"""A safeguarded root finder, for many functions at once.

Profit is close to linear in a premium, with kinks, so secant steps are tried first. Where they do
not reach a change of sign, ever wider probes look for one. Within a bracket the secant goes on,
and gives way to bisection when it is slow. A root is only ever a value that was tried and met.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thiele.tables.table import Floats

Positions = NDArray[np.intp]
# For these functions at these values: the gap from the target (NaN where there is none), and the
# size of the amounts behind it (0 if that is not known).
Gaps = Callable[[Positions, Floats], tuple[Floats, Floats]]

_TOLERANCE = 1e-12  # of that size
_ROUNDING = 1e-8  # what is still accepted when the bracket can close no further
_SECANT_STEPS, _BRACKET_STEPS = 6, 200
_PROBES = (1.5, 2, 4, 8, 16, 64, 256, 4096, 1e6)
_FARTHEST = 1e15


class Status(IntEnum):
    SOLVED = 0
    ABOVE = 1  # every value tried gives more than the target
    BELOW = 2
    NO_EFFECT = 3
    JUMPS = 4
    FAILS_NEARBY = 5
    FAILS = 6  # no value tried gives a number


def find_roots(
    gaps: Gaps, start: Floats, low: float, high: float, unit: float
) -> tuple[Floats, NDArray[np.int8]]:
    """Roots from `low` to `high`, NaN where there is none, and the Status of each.

    `unit` is a fair step for a search that starts at 0.
    """
    search = _Search(gaps, start, max(low, -_FARTHEST), min(high, _FARTHEST), unit)
    with np.errstate(all="ignore"):
        search.follow_secant()
        search.probe()
        search.close_brackets()
    return search.roots, search.statuses()


class _Search:
    def __init__(self, gaps: Gaps, start: Floats, low: float, high: float, unit: float) -> None:
        self.gaps, self.low, self.high = gaps, low, high
        self.start = np.clip(start, low, high)
        self.reach = np.where(self.start == 0, unit, np.abs(self.start))
        size = len(start)
        self.roots = np.full(size, np.nan)
        self.ends = np.full((4, size), np.nan)  # of a bracket: the older value and gap, the newer
        self.first_gap, self.first_change = np.full(size, np.nan), np.zeros(size)
        self.moves = np.zeros(size, np.bool_)
        self.status = np.full(size, Status.FAILS, np.int8)

    def attempt(self, at: Positions, values: Floats, tolerance: float = _TOLERANCE) -> Any:
        """The gaps at these values, and which of them are roots. Those are recorded."""
        gap, size = self.gaps(at, values)
        if not size.all():
            size = np.where(size == 0, self.first_change[at], size)
        met = np.abs(gap) < tolerance * size
        if met.any():
            self.roots[at[met]] = values[met]
        return gap, met

    def follow_secant(self) -> None:
        at, old = np.arange(len(self.start)), self.start
        self.first_gap, met = self.attempt(at, old)
        at, old, old_gap = _kept(~met & np.isfinite(self.first_gap), at, old, self.first_gap)
        nudge = 0.1 * self.reach[at]
        new = np.where(old + nudge <= self.high, old + nudge, np.maximum(old - nudge, self.low))
        for step in range(_SECANT_STEPS):
            if not len(at):
                return
            gap, met = self.attempt(at, new)
            if step == 0:
                self.first_change[at] = np.nan_to_num(10 * np.abs(gap - old_gap))
            following = np.clip(_secant(old, old_gap, new, gap), self.low, self.high)
            crossed = self._bracket(at, ~met, old, old_gap, new, gap)
            going = ~met & ~crossed & np.isfinite(gap) & (gap != old_gap) & (following != new)
            at, old, old_gap, new = _kept(going, at, new, gap, following)

    def probe(self) -> None:
        """Outwards from the start on both sides, so that the nearest change of sign is found."""
        at = np.flatnonzero(np.isnan(self.roots) & np.isnan(self.ends[0]))
        last = {side: np.stack([self.start, self.first_gap]) for side in (1, -1) if len(at)}
        for ratio, side in ((ratio, side) for ratio in (*_PROBES, None) for side in last):
            old, old_gap = last[side][:, at]
            now, new, old, old_gap = _kept(
                (new := self._probed(at, ratio, side)) != old, at, new, old, old_gap
            )
            if not len(now):
                continue
            gap, met = self.attempt(now, new)
            self._bracket(now, ~met, old, old_gap, new, gap)
            now, new, gap = _kept(np.isfinite(gap), now, new, gap)
            last[side][:, now] = new, gap
            first = np.isnan(self.first_gap[now])
            self.first_gap[now[first]] = gap[first]
            last[-side][:, now[first]] = new[first], gap[first]
            self.moves[now] |= gap != self.first_gap[now]
            at = at[np.isnan(self.roots[at]) & np.isnan(self.ends[0, at])]

    def _probed(self, at: Positions, ratio: float | None, side: int) -> Floats:
        """With no ratio, the bound itself, if there is one."""
        start, bound = self.start[at], self.high if side > 0 else self.low
        if ratio is None and abs(bound) < _FARTHEST:
            return np.full(len(at), bound)
        ratio = ratio or _PROBES[-1]
        if side < 0 <= self.low:
            return self.low + (start - self.low) / ratio
        return np.clip(start + side * (ratio - 1) * self.reach[at], self.low, self.high)

    def _bracket(self, at: Positions, unmet: NDArray[np.bool_], *ends: Floats) -> Any:
        crossed = unmet & (np.sign(ends[1]) * np.sign(ends[3]) < 0)
        if crossed.any():
            at, *kept = _kept(crossed, at, *ends)
            self.ends[:, at] = kept
        return crossed

    def close_brackets(self) -> None:
        at = np.flatnonzero(np.isfinite(self.ends[0]))
        self.status[at] = Status.JUMPS
        old, old_gap, new, gap = self.ends[:, at]
        far, width = old, np.abs(new - old)  # `far` and `new` are on opposite sides of the target
        for step in range(_BRACKET_STEPS):
            if not len(at):
                return
            guess, left = _secant(old, old_gap, new, gap), np.abs(new - far)
            usable = (guess - new) * (guess - far) < 0
            if step % 4 == 3:
                usable, width = usable & (left < width / 4), left
            guess = np.where(usable, guess, (new + far) / 2)
            found, met = self.attempt(at, guess)
            closed = ~met & (left <= 1e-15 * np.maximum(np.abs(guess), 1e-6 * self.reach[at]))
            if closed.any():
                self.attempt(at[closed], guess[closed], _ROUNDING)
            failed = np.isnan(found)
            self.status[at[failed]] = Status.FAILS_NEARBY
            far = np.where(np.sign(found) == np.sign(gap), far, new)
            at, old, old_gap, new, gap, far, width = _kept(
                ~(met | closed | failed), at, new, gap, guess, found, far, width
            )

    def statuses(self) -> NDArray[np.int8]:
        status = self.status
        no_bracket = np.isnan(self.ends[0]) & np.isfinite(self.first_gap)
        sides = np.where(self.first_gap > 0, Status.ABOVE, Status.BELOW)
        status[no_bracket] = np.where(self.moves, sides, Status.NO_EFFECT)[no_bracket]
        status[np.isfinite(self.roots)] = Status.SOLVED
        return status


def _secant(old: Floats, old_gap: Floats, new: Floats, gap: Floats) -> Floats:
    return new - gap * (new - old) / (gap - old_gap)


def _kept(wanted: NDArray[np.bool_], *arrays: Any) -> Any:
    if wanted.all():
        return arrays
    positions = np.flatnonzero(wanted)
    return [array[positions] for array in arrays]
