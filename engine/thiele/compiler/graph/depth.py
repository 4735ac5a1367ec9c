"""Recursion of any depth: a chain of thousands of formulas is one in each stage of the compiler."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")


def on_a_fresh_stack(work: Callable[[], Result]) -> Result:
    """Each thread has a stack of its own, and so Python's full allowance of calls."""
    outcome: list[Any] = []

    def run() -> None:
        try:
            outcome[:] = work(), None
        except BaseException as error:
            outcome[:] = None, error

    thread = threading.Thread(target=run, name="thiele-compiler", daemon=True)
    thread.start()
    thread.join()
    result, error = outcome
    if error is not None:
        raise error
    return result  # type: ignore[no-any-return]


class Depth:
    """Counts nested calls, and moves to a fresh stack after every so many."""

    def __init__(self, per_stack: int) -> None:
        self.depth, self._per_stack = 0, per_stack

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        self.depth += 1
        try:
            if self.depth % self._per_stack:
                return function(*arguments)
            return on_a_fresh_stack(lambda: function(*arguments))
        finally:
            self.depth -= 1
