"""A few policies in many scenarios are one long chunk. This shares it out, and saves it midway."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import takewhile, zip_longest
from typing import Any

from thiele.cluster.connection import Cluster
from thiele.modelpoints.source import CHUNK_ROWS, PointSource
from thiele.runner.checkpoint import Checkpoint
from thiele.runner.codec import Damaged, decode, encode
from thiele.runner.execution import Execution
from thiele.runner.fingerprint import fingerprint
from thiele.runner.parts import Done
from thiele.runner.stream import in_order

SECONDS_BETWEEN_SAVES = 2.0
_RANGES_IN_A_TASK = 64


@dataclass(frozen=True)
class Sharing:
    """Who projects a chunk's ranges of scenarios: the cluster if there is one, or else threads."""

    threads: int = 1
    cluster: Cluster | None = None
    checkpoint: Checkpoint | None = None

    @classmethod
    def of(cls, execution: Execution, rows: int) -> "Sharing":
        """Chunks are shared first. With too few, a chunk's scenarios are shared too."""
        chunks, cluster = max(rows // CHUNK_ROWS, 1), execution.cluster
        if cluster is None:
            return cls(max(1, execution.threads // chunks), None, execution.checkpoint)
        return cls(1, cluster if cluster.has_room_beyond(chunks) else None, execution.checkpoint)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker does what it is sent on the one thread."""
        return Sharing, ()

    def in_order(
        self, work: Callable[[range], Done], ranges: list[range]
    ) -> Iterator[tuple[range, Done]]:
        """Each range's sums come back apart, to be added in the same order wherever they ran."""
        if self.cluster is None:
            yield from in_order(work, ranges, self.threads)
            return
        size = self.cluster.share(len(ranges), _RANGES_IN_A_TASK)
        tasks = [ranges[start : start + size] for start in range(0, len(ranges), size)]
        errand = partial(_until_a_fault, work)
        for task, parts in self.cluster.in_order(errand, tasks, left_behind=(PointSource,)):
            for numbers, part in zip_longest(task, parts or ()):
                yield numbers, part or work(numbers)

    def tally(self, subject: object) -> "Tally":
        return Tally(self.checkpoint, subject)


def _until_a_fault(work: Callable[[range], Done], ranges: list[range]) -> list[Done]:
    """On a worker. The client meets the fault again for itself, and can then explain it."""
    return list(takewhile(lambda sums: not sums.faults, map(work, ranges)))


class Tally:
    """The sums of a chunk's first so many scenarios. `subject` is all that they depend on."""

    def __init__(self, checkpoint: Checkpoint | None, subject: object) -> None:
        self._checkpoint, self._subject, self._saved = checkpoint, subject, time.monotonic()

    @cached_property
    def _name(self) -> str:
        return fingerprint(self._subject)[:32]

    def earlier(self) -> tuple[int, Any]:
        """The furthest that an interrupted run came, and its sums there."""
        found: list[tuple[int, Any]] = [(0, None)]
        if self._checkpoint and self._checkpoint.is_resumed:
            for data in self._checkpoint.earlier(self._name):
                with suppress(Damaged):
                    found.append(decode(data))
        return max(found, key=lambda tally: tally[0])

    def save(self, scenarios: int, sums: object) -> None:
        if self._checkpoint and time.monotonic() - self._saved >= SECONDS_BETWEEN_SAVES:
            self._checkpoint.save(self._name, encode((scenarios, sums)), 1)
            self._saved = time.monotonic()
