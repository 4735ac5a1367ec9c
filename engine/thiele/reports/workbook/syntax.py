"""Excel's notation: literals, brackets and names."""

import math
import re
from enum import IntEnum
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from thiele.language.inputs import Column

# Excel has no infinity. A huge number stands in, and stays beyond the limit when it is scaled.
INFINITY, FINITE_LIMIT = 1e200, 1e100
NULL = "none"
LONGEST_FORMULA = 8_000  # Excel's limit is 8,192 characters
_LOOKS_LIKE_A_CELL = re.compile(r"[a-z]{1,3}\d+|r\d*(c\d*)?|c\d*|true|false", re.IGNORECASE)


class Binding(IntEnum):
    """How tightly an expression holds together."""

    COMPARISON = 0
    SUM = 1
    PRODUCT = 2
    POWER = 3
    ATOM = 4


class Expression(NamedTuple):
    text: str
    binding: Binding = Binding.ATOM

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


ERROR, TRUE, FALSE = Expression("NA()"), Expression("TRUE"), Expression("FALSE")


def call(function: str, *arguments: Expression | str) -> Expression:
    texts = (each if isinstance(each, str) else each.text for each in arguments)
    return Expression(f"{function}({','.join(texts)})")


def infix(left: Expression, sign: str, right: Expression, binding: Binding) -> Expression:
    """Brackets keep the author's order of operations, and so the last bits of the result."""
    chains = binding in (Binding.SUM, Binding.PRODUCT)
    return Expression(
        left.within(binding + (not chains)) + sign + right.within(binding + 1), binding
    )


def negated(operand: Expression) -> Expression:
    # To Excel, -x^2 is (-x)^2.
    return Expression(f"-{operand.within(Binding.ATOM)}", Binding.PRODUCT)


@lru_cache(maxsize=4096)  # each row repeats the constants of its formula
def number(value: float) -> Expression:
    if value < 0:
        return negated(number(-value))
    if math.isinf(value):
        return Expression("infinity")
    text = repr(float(value)).removesuffix(".0").upper()
    if len(text) > 15 and float(ratio := Fraction(value).limit_denominator(1000)) == value:
        return Expression(str(ratio), Binding.PRODUCT)
    return Expression(text)


def quoted(text: str) -> Expression:
    return Expression('"' + text.replace('"', '""') + '"')


def literal(value: float | str | None) -> Expression:
    if isinstance(value, str | None):
        return quoted(NULL if value is None else value)
    return number(value)


def is_left_blank(column: Column) -> bool:
    """An infinite value is an empty cell. What any other blank stands for is written out."""
    return column.blank in (math.inf, -math.inf)


class Names:
    """Hands out defined names that are legal, and distinct whatever their case."""

    def __init__(self, *reserved: str) -> None:
        self._taken = set(reserved)

    def claim(self, wanted: str) -> str:
        stem = re.sub(r"\W", "_", wanted, flags=re.ASCII)[:200]
        stem = stem if stem[:1].isalpha() else f"x{stem}"
        name = f"{stem}_" if _LOOKS_LIKE_A_CELL.fullmatch(stem) else stem
        suffix = 1
        while name.lower() in self._taken:
            suffix += 1
            name = f"{stem}_{suffix}"
        self._taken.add(name.lower())
        return name
