"""What the models need from the interpreter. `library.ALWAYS` gives each function its meaning."""

from collections.abc import Callable, Iterable
from typing import Any

Items = Iterable[Any]
Function = Callable[..., Any]
MISSING: Any = object()


def lost_in_sum(lost: float, a: float, b: float, total: float) -> Any:
    """`lost`, with what rounding took from a + b."""


def compensated(total: float, lost: float) -> Any:
    """A sum with what it has lost."""


def fixed_items(items: Items) -> Any:
    """A tuple of the items. It is refused if their number varies."""


def possible_items(items: Items) -> Any:
    """Each item that there may be, as (whether it is there, the item).

    None if a loop of varying length has made them.
    """


def is_fixed(items: Items) -> Any:
    """Whether their number is the same for every policy."""


def in_a_loop(count: int) -> Any:
    """A range whose loop is never written out."""


def is_equal(a: Any, b: Any) -> Any:
    """As a container compares its items."""


def numpy_number(value: Any) -> Any:
    """The same number, as numpy's type."""


def has_float(values: Any) -> Any:
    """Whether a number, or any of several, is sure to be a float."""


def is_narrow(value: Any) -> Any:
    """Whether it is one of numpy's whole numbers, other than int64."""


def by_numpy(function: Function, /, *arguments: Any, **keywords: Any) -> Any:
    """Let numpy itself arrange the arithmetic."""


def refuse(reason: str) -> Any:
    """Refuse the author's line."""
