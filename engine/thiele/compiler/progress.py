"""Telling whoever waits what the compiler is doing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Listener = Callable[[str], None]
_listeners: list[Listener] = []


def tell(activity: str, count: int | None = None) -> None:
    """An empty `activity` means that it has finished."""
    for listener in _listeners:
        listener(activity if count is None else f"{activity}: {count:,}")


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
