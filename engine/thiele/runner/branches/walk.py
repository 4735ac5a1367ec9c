"""Policies taken through an Outline, to note the branches that each one reaches."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from thiele.reading.cells import Mask
from thiele.runner.branches.outline import FORKS, TIME, Outline
from thiele.runner.branches.values import Tables, Truth, less, number, truth, value_of
from thiele.tables.table import Floats, Table

_NUMBERS_HELD = 8_000_000


def policies_at_once(outline: Outline) -> int:
    return min(max(_NUMBERS_HELD // len(outline.terms), 256), 16_384)


class Walk:
    """`branches` has the policies that took each, by its fork and its side.

    `failures` has those that reached an error or went outside a table, by its term.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        outline: Outline,
        tables: Mapping[str, Table],
        columns: Mapping[str, Floats],
        size: int,
    ) -> None:
        self._outline, self._tables, self._size = outline, Tables(tables), size
        self.branches: dict[tuple[int, bool], Mask] = {}
        self.failures: dict[int, Mask] = {}
        self._values: list[Any] = [math.nan] * len(outline.terms)
        self._fixed = [n for n, is_timed in enumerate(outline.timed) if not is_timed]
        self._timed = [n for n, is_timed in enumerate(outline.timed) if is_timed and n != TIME]
        self._reached: dict[int, Any] = dict.fromkeys(outline.roots, np.True_)
        self._each_step: dict[int, Any] = {}
        for at in self._fixed:
            if outline.terms[at].op == "column":
                self._values[at] = columns.get(outline.terms[at].value, math.nan)
            else:
                self._work_out(at)
        self.steps = np.broadcast_to(number(self._values[outline.steps]), size)
        self._follow(self._fixed)

    @np.errstate(all="ignore")
    def at_the_ends(self) -> "Walk":
        """The first step and the last. No recursion has a value at the last."""
        for t in (0.0, self.steps - 1):
            self._step(t, {})
        self._follow(self._fixed)
        return self

    @np.errstate(all="ignore")
    def through(self, steps: int) -> "Walk":
        """The first so many steps, one after another."""
        earlier: dict[int, Any] = {}
        for t in range(steps):
            self._step(float(t), earlier)
            earlier = {at: self._values[now] for at, now in self._outline.previous.items()}
            if t < 2:  # a total may be read only from within a step
                self._follow(self._fixed)
        self._follow(self._fixed)
        return self

    def _step(self, t: Any, earlier: Mapping[int, Any]) -> None:
        previous, reached = self._outline.previous, self._reached
        self._values[TIME] = t
        for at in self._timed:
            if at in previous:
                self._values[at] = earlier.get(at, math.nan)
            else:
                self._work_out(at)
        starts = list(self._each_step.items())
        # What was read a step back is taken to be needed in this step too.
        starts += [(now, reached[at]) for at, now in previous.items() if earlier and at in reached]
        for at in self._timed:
            reached.pop(at, None)
        is_running = (self.steps > t) & (t >= 0)
        for at, policies in starts:
            self._reach(at, policies & is_running)
        self._follow(self._timed)

    def _work_out(self, at: int) -> None:
        term = self._outline.terms[at]
        self._values[at] = value_of(term, [self._values[arg] for arg in term.args], self._tables)

    def _reach(self, at: int, policies: Any) -> None:
        before = self._reached.get(at)
        self._reached[at] = policies if before is None or before is policies else before | policies

    def _follow(self, terms: list[int]) -> None:
        """From each term to the operands that Python would work out for it."""
        for at in reversed(terms):
            if (here := self._reached.get(at)) is None:
                continue
            op, args, _ = self._outline.terms[at]
            if op == "steps":
                self._each_step[args[0]] = here | self._each_step.get(args[0], False)
                continue
            ways = self._fork(at, here) if op in FORKS else [here] * len(args)
            for arg, policies in zip(args, ways, strict=True):
                if policies is not None:
                    self._reach(arg, policies)
            if op == "fail":
                self._note(self.failures, at, here)
            elif op == "look_up":
                keys = sum(number(self._values[arg]) for arg in args)
                self._note(self.failures, at, here & np.isnan(self._values[at]) & ~np.isnan(keys))

    def _fork(self, at: int, here: Any) -> list[Any]:
        op, args, fork = self._outline.terms[at]
        is_kink = op in ("min", "max")
        test: Truth = (
            less(*(number(self._values[arg]) for arg in args))
            if is_kink
            else truth(self._values[args[0]])
        )
        yes, no = (
            self._note(self.branches, (fork, side), here & policies)
            for side, policies in ((True, test.yes), (False, test.no))
        )
        if op == "select":
            return [here, yes, no]
        return [here, *[here if is_kink else no if op == "or" else yes] * (len(args) - 1)]

    def _note(self, found: dict[Any, Mask], key: Any, policies: Any) -> Any:
        """The policies again, or None if there are none."""
        if not policies.any():
            return None
        if key not in found:
            found[key] = np.zeros(self._size, np.bool_)
        found[key] |= policies
        return policies
