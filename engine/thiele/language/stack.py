"""More room on Python's stack, for a formula that has run out of it."""

import sys
from collections.abc import Callable
from threading import RLock
from typing import Any

_MORE_FRAMES = 4000  # few enough for the machine's own stack
_LIMIT_IN_USE = RLock()  # all threads share the limit


def with_more_room(function: Callable[..., Any], *arguments: Any) -> Any:
    with _LIMIT_IN_USE:
        usual = sys.getrecursionlimit()
        sys.setrecursionlimit(usual + _MORE_FRAMES)
        try:
            return function(*arguments)
        finally:
            sys.setrecursionlimit(usual)
