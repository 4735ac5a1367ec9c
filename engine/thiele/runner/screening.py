"""Faults in model points that need no projection, found before any time goes on compiling."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from thiele.modelpoints.faults import Fault
from thiele.modelpoints.source import Chunk
from thiele.runner.codec import storable
from thiele.runner.job import Job
from thiele.runner.parts import Work

# The kind of a fault starts with this if only a variation of the job meets it.
IN_SCENARIO = "in scenario "
_BYTES_HELD = 64 * 2**20


@storable
@dataclass
class Screened:
    faults: list[Fault]


def screening(job: Job) -> Work[Any]:
    """Work that only reads a chunk."""
    return Work(partial(_screen, job), skip_invalid=False)


def _screen(job: Job, chunk: Chunk) -> Screened:
    job.groups(chunk)
    return Screened(job.faults_in(chunk))


def found_by_screening(faults: list[Fault]) -> list[Fault]:
    return [fault for fault in faults if fault.quick and not fault.kind.startswith(IN_SCENARIO)]


class ReadAhead(Iterator[Chunk]):
    """Chunks that can be screened before their turn. They are held, so none is read twice."""

    def __init__(self, chunks: Iterator[Chunk], job: Job) -> None:
        self._chunks, self._job = chunks, job
        self._held: deque[Chunk] = deque()

    def __next__(self) -> Chunk:
        return self._held.popleft() if self._held else next(self._chunks)

    def next_is_faulty(self) -> bool:
        """Screen one more chunk, if there is one."""
        if (chunk := next(self._chunks, None)) is None:
            return False
        self._held.append(chunk)
        return bool(chunk.flaws or self._job.faults_in(chunk))

    def any_is_faulty(self) -> bool:
        """Screen as many more as may be held."""
        held = -1
        while held < len(self._held) and sum(c.table.nbytes for c in self._held) < _BYTES_HELD:
            held = len(self._held)
            if self.next_is_faulty():
                return True
        return False
