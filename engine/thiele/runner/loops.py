"""Plain Python, stopped at a loop that does not end."""

import math
import sys
from collections.abc import Callable
from functools import partial
from types import FrameType
from typing import Any

from thiele.language.formula import calling_line, is_engine_frame
from thiele.limits import MAX_LOOP_TURNS
from thiele.runner.metered import Allowance, Exhausted
from thiele.runner.probing import ProbingEvaluator

_EVENTS = 10 * MAX_LOOP_TURNS  # lines and calls of the author's
_LONGER_THAN_A_PROJECTION = 5000  # turns
_MOST_BITS = 1 << 20  # a whole number that is squared at each turn soon fills the memory
_CONSUMERS = (sum, min, max, list, tuple, set, sorted, math.fsum, math.prod)


class _LongRange(BaseException):
    """Its argument is the place."""


class WatchedEvaluator(ProbingEvaluator):
    """A loop within a built-in function has no lines to count, so its range is measured first."""

    def probed(self, function: Any) -> Any:
        if any(function is each for each in _CONSUMERS):
            return partial(self._consume, function)
        return super().probed(function)

    def _consume(self, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
        if any(type(each) is range and each[MAX_LOOP_TURNS:] for each in arguments):
            raise _LongRange(f"{calling_line()}, in {self.calls[-1][0].name}")
        return function(*arguments, **keywords)


def endless_loop(work: Callable[[], object]) -> str | None:
    """The place and the function of the loop that holds up the work, if one does."""
    watch, usual = _Watch(), sys.gettrace()
    sys.settrace(watch.on_call)
    try:
        work()
    except _LongRange as stop:
        return str(stop)
    except Exhausted:
        return watch.longest if watch.most_turns > _LONGER_THAN_A_PROJECTION else None
    finally:
        sys.settrace(usual)
    return None


class _Watch:
    def __init__(self) -> None:
        self.allowance, self.longest, self.most_turns = Allowance(_EVENTS), "", 0

    def on_call(self, frame: FrameType, event: str, argument: Any) -> Any:
        if is_engine_frame(frame.f_globals.get("__name__", "")):
            return None
        self.allowance.spend(1)
        return frame.f_trace or _Turns(self).on_line  # a generator goes on with its own

    def note(self, frame: FrameType, turns: int) -> None:
        numbers = (each for each in frame.f_locals.values() if type(each) is int)
        if any(each.bit_length() > _MOST_BITS for each in numbers):
            turns = MAX_LOOP_TURNS
        if turns > self.most_turns:
            code, self.most_turns = frame.f_code, turns
            name = code.co_qualname.partition(".<locals>")[0].rpartition(".")[2]
            self.longest = f"{code.co_filename}, line {frame.f_lineno}, in {name}"
        if turns >= MAX_LOOP_TURNS:
            raise Exhausted


class _Turns:
    """Those of each loop in one call, by the offset to which it jumps back."""

    def __init__(self, watch: _Watch) -> None:
        self._watch, self._offset = watch, -1
        self._turns: dict[int, int] = {}

    def on_line(self, frame: FrameType, event: str, argument: Any) -> Any:
        if event == "line":
            self._watch.allowance.spend(1)
            before, self._offset = self._offset, frame.f_lasti
            if (head := self._offset) <= before:
                # The loops within this one start again.
                self._turns = {at: turns for at, turns in self._turns.items() if at <= head}
                self._turns[head] = self._turns.get(head, 0) + 1
                self._watch.note(frame, self._turns[head])
        return self.on_line
