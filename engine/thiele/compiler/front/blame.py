"""Wording an error for the author: it is about what they wrote, or it is owned as Thiele's."""

import sys
import traceback
from collections.abc import Sequence
from itertools import takewhile

from thiele.compiler.front.instructions import Frame
from thiele.compiler.front.ordinary import cannot_vary
from thiele.compiler.front.values import Mismatch, Refusal
from thiele.errors import FormulaError

# The compiler's functions that do just what the author's line does, so their errors are the line's.
_FOR_THE_AUTHOR = frozenset(
    {"in_python", "call_once", "_global", "_raise", "get_attribute", "_replace_fields"}
)


def cause_of(error: Exception, frames: Sequence[Frame]) -> str:
    called = list(takewhile(lambda frame: not frame.is_authors, reversed(frames)))
    package = str(called[-1].names.get("__name__")).partition(".")[0] if called else ""
    is_refusal = isinstance(error, Refusal) and not isinstance(error, Mismatch)
    if is_refusal and package in sys.stdlib_module_names and called[-1].code.co_name[0].isalpha():
        return cannot_vary(called[-1].code)  # the author knows nothing of its workings
    if _is_own(error):
        return (
            "Thiele cannot compile this line, through a fault of its own "
            f"({type(error).__name__} in the compiler). Write it another way, and please report it."
        )
    is_clear = isinstance(error, FormulaError | NameError | AttributeError)
    return str(error) if is_clear else f"{type(error).__name__}: {error}"


def _is_own(error: Exception) -> bool:
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    if isinstance(error, FormulaError) or not frames:
        return False
    is_compilers = str(frames[-1].f_globals.get("__name__")).startswith("thiele.compiler.")
    return is_compilers and frames[-1].f_code.co_name not in _FOR_THE_AUTHOR
