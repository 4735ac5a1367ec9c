"""What a worker is sent. The scheduler imports this too, so it imports little."""

import pickle
from collections.abc import Callable
from functools import cache, cached_property
from importlib import metadata
from typing import Any

from thiele.errors import ThieleError


@cache
def versions() -> str:
    """What a worker must have in common with the client, for the same code to give its bits."""
    from platform import python_version_tuple

    packages = [f"{name} {metadata.version(name)}" for name in ("thiele", "numba", "numpy")]
    python = ".".join(python_version_tuple()[:2])
    return ", ".join([*packages, f"Python {python}"])


class Parcel:
    """A pickled function. Each worker opens it once, for all the tasks that call it."""

    def __init__(self, packed: bytes, sender: str) -> None:
        self._packed, self._sender = packed, sender

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self._packed, self._sender)

    @cached_property
    def function(self) -> Callable[[Any], Any]:
        if versions() != self._sender:
            raise ThieleError(
                f"A worker has {versions()}, and this machine has {self._sender}. "
                "Install the same versions on all of them."
            )
        try:
            function: Callable[[Any], Any] = pickle.loads(self._packed)
        except ImportError as error:
            raise ThieleError(
                f"A worker lacks a package that the product uses: {error}. Install it there."
            ) from error
        return function


def call(parcel: Parcel, packed_item: bytes) -> Any:
    return parcel.function(pickle.loads(packed_item))
