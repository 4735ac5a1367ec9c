"""Plain Python with a limit on its work. The work is counted, so the limit is the same anywhere."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from thiele.language.evaluator import Cell, Evaluator
from thiele.language.scope import Scope, Setup
from thiele.language.views import Quantity, Rebase
from thiele.tables.table import Key

# What takes about as long as a read.
_ITEMS_IN_A_READ, _READS_IN_A_VALUE = 50, 2


class Exhausted(BaseException):
    """Not an Exception, so that no formula can catch it."""


@dataclass
class Allowance:
    """How many more times a formula or a column may be read, or the like be done."""

    reads: float

    def spend(self, reads: float) -> None:
        self.reads -= reads
        if self.reads < 0:
            raise Exhausted


class MeteredEvaluator(Evaluator):
    def __init__(self, setup: Setup, point: Mapping[str, Key], allowance: Allowance) -> None:
        self._allowance = allowance
        super().__init__(setup, point)

    def value(self, quantity: Quantity, t: Any) -> Any:
        self._allowance.spend(1)
        value = Evaluator.value(self, quantity, t)  # quicker than super()
        if type(value) in (list, tuple, dict):  # each reader gets a copy
            self._allowance.spend(len(value) / _ITEMS_IN_A_READ)
        return value

    def _work_out(self, cell: Cell) -> Any:
        self._allowance.spend(_READS_IN_A_VALUE)
        return Evaluator._work_out(self, cell)

    def helper(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        self._allowance.spend(1)
        return function(*arguments, **keywords)

    def column(self, name: str) -> Any:
        self._allowance.spend(1)
        return super().column(name)

    def start_afresh(self, rebase: Rebase, t: Any) -> Scope:
        """A nested projection has an evaluator of its own, so it is paid for in advance."""
        scope = super().start_afresh(rebase, t)
        self._allowance.spend(len(self.formulas) * (self.read("steps") - t))
        return scope
