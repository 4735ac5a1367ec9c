"""Model points as single lives, each with random numbers of its own."""

import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from thiele.errors import ThieleError
from thiele.runner.line import Batch
from thiele.tables.table import Floats

MAX_LIVES_IN_A_ROW = 10_000_000


def count_lives(batch: Batch) -> Any:
    """A row of 2.5 policies is three lives, the last of which counts for half."""
    if "count" not in batch.line.columns:
        return np.ones(batch.columns.shape[1], np.int64)
    if (most := batch.column("count").max()) > MAX_LIVES_IN_A_ROW:
        raise ThieleError(
            f"A model point has a count of {most:,.0f}, and each life is simulated on its own. "
            f"The limit is {MAX_LIVES_IN_A_ROW:,}. Scale the counts down."
        )
    return np.ceil(batch.column("count")).astype(np.int64)


def single_lives(batch: Batch, places: Any, most: int) -> Iterator[tuple[Batch, Any]]:
    """At most so many lives at a time, each with a number that no other in the portfolio has.

    `places` has the position in the portfolio of every row of the chunk.
    """
    counts = count_lives(batch)
    ends, rows = counts.cumsum(), places[batch.rows]
    for start in range(0, ends[-1], most):
        lives = np.arange(start, min(start + most, ends[-1]))
        owners = np.searchsorted(ends, lives, side="right")
        within, part = lives - (ends - counts)[owners], batch.take(owners)
        if "count" in batch.line.columns:
            part.column("count")[:] = np.minimum(part.column("count") - within, 1)
        yield part, rows[owners] * MAX_LIVES_IN_A_ROW + within


def draws(seed: int, decrement: str, lives: Any, scenarios: range) -> Floats:
    """Uniform numbers above 0, by life and scenario.

    Each is a hash of what it is for, so it is the same however the work is divided.
    """
    key = np.random.SeedSequence([seed, zlib.crc32(decrement.encode())]).generate_state(1, "u8")
    numbers = np.arange(scenarios.start, scenarios.stop, dtype=np.uint64)
    bits = _mixed(_mixed(key, lives.astype(np.uint64))[:, None], numbers)
    return np.asarray(((bits >> 11) + 1) * 2.0**-53)


def _mixed(state: Any, position: Any) -> Any:
    """The SplitMix64 generator's output at a position after a state."""
    bits = state + (position + 1) * 0x9E3779B97F4A7C15
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB
    return bits ^ (bits >> 31)
