"""Arguments that are one number or one for each life, checked."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from thiele.errors import ThieleError, display, listing, suggest
from thiele.tables.table import Floats

FOR_LIFE = math.inf
_MOST_PAYMENTS_A_YEAR = 366


def numbers(
    name: str,
    given: ArrayLike,
    minimum: float = -math.inf,
    maximum: float = math.inf,
    *,
    whole: bool = False,
    infinite: bool = False,
    hint: str = "",
) -> Floats:
    try:
        values = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise ThieleError(f"{name} is {given!r:.60}. Give a number, or an array of them.") from None
    allowed = (values >= max(minimum, -1e300)) & (
        values <= (maximum if infinite else min(maximum, 1e300))
    )
    if whole:
        allowed &= values == np.floor(values)
    if not allowed.all():
        bounds = f", at least {display(minimum)}" if minimum > -math.inf else ""
        bounds += f", at most {display(maximum)}" if maximum < math.inf else ""
        raise ThieleError(
            f"{name} is {first(values, ~allowed)}. Give a {'whole ' * whole}number{bounds}.{hint}"
        )
    return values


def first(values: ArrayLike, wrong: NDArray[np.bool_]) -> str:
    """The first wrong value, and where it is if there are several."""
    value = display(float(np.broadcast_to(values, wrong.shape)[wrong][0]))
    return value + where(wrong)


def where(wrong: NDArray[np.bool_]) -> str:
    if wrong.size == 1:
        return ""
    return f" at position {listing(np.argwhere(wrong)[0])} ({wrong.sum():,} of {wrong.size:,})"


def rate(name: str, given: ArrayLike) -> Floats:
    return numbers(name, given, -0.99, 1, hint=" Write rates as decimals: 4% is 0.04.")


def probability(name: str, given: ArrayLike) -> Floats:
    return numbers(name, given, 0, 1, hint=" Write it as a decimal: 5 per mille is 0.005.")


def whole_years(name: str, given: ArrayLike) -> Floats:
    return numbers(name, given, 0, whole=True, infinite=True, hint=" For life, give math.inf.")


def payments_a_year(name: str, given: Any) -> int:
    if np.ndim(given):
        raise ThieleError(f"{name} is an array. Give one number, and call once for each frequency.")
    return int(numbers(name, given, 1, _MOST_PAYMENTS_A_YEAR, whole=True))


def choose(name: str, given: object, options: Sequence[str], *, optional: bool = False) -> None:
    if not (optional and given is None) and given not in options:
        raise ThieleError(f"{name} is {given!r}. {suggest(str(given), options)}")


def common_shape(*arrays: ArrayLike) -> tuple[int, ...]:
    shapes = [np.shape(array) for array in arrays]
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise ThieleError(
            f"The arguments have the shapes {listing(dict.fromkeys(filter(None, shapes)))}. "
            "Give each as one number, or as one for each life."
        ) from None


def result(values: ArrayLike) -> Floats:
    """An array, or a plain number if every argument was one."""
    array = np.asarray(values, dtype=np.float64)
    return array if array.ndim else float(array)  # type: ignore[return-value]


def quotient(above: ArrayLike, below: ArrayLike, problem: str) -> Floats:
    """`problem` is the error where `below` is not positive; `{where}` in it is the position."""
    common_shape(above, below)
    wrong = np.asarray(~(np.asarray(below) > 0))
    if wrong.any():
        raise ThieleError(problem.format(where=where(wrong)))
    return result(np.divide(above, below))
