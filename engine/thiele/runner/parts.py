"""A part is all that came of one chunk: what a worker hands in, and what a resumed run reuses."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, Protocol, TypeVar

import numpy as np

from thiele.modelpoints.chunk import Chunk
from thiele.modelpoints.faults import EXAMPLES, Fault, Rows, faulty_rows, reading_faults
from thiele.runner.codec import Damaged, Pieces, decode, encode


class Outcome(Protocol):
    """The result of work on a chunk, which must be `storable`. With any fault, it means nothing."""

    @property
    def faults(self) -> list[Fault]: ...


class PolicyRows:
    """An Outcome with rows for each policy. A worker writes it to the folder, and sends no copy."""


Done = TypeVar("Done", bound=Outcome)


@dataclass(frozen=True)
class Part(Generic[Done]):
    """`outcome` is that of the valid ones among `rows`. The `faults` count the rows of `faulty`."""

    rows: range
    outcome: Done | None
    faulty: Chunk | None
    faults: list[Fault]


@dataclass(frozen=True)
class Work(Generic[Done]):
    """One pass's work on any chunk. With `skip_invalid`, it is done again without faulty rows."""

    function: Callable[[Chunk], Done]
    skip_invalid: bool

    def on(self, whole: Chunk, rejected: Rows | None) -> Part[Done]:
        """`rejected` are the rows that an earlier pass left out."""
        rows = range(whole.first, whole.first + len(whole.table))
        outcome, failures = self._attempt(whole if rejected is None else whole.without(rejected))
        if not failures:  # even an empty rejected.parquet needs the type of the ids
            needs_types = self.skip_invalid and not whole.first
            return Part(rows, outcome, whole.take(np.arange(0)) if needs_types else None, [])
        gone = np.unique(np.concatenate([at[fault.rows] for at, fault in failures]))
        faults = [_among(gone, offsets, fault) for offsets, fault in failures]
        return Part(rows, outcome, whole.take(gone), faults)

    def _attempt(self, chunk: Chunk) -> tuple[Done | None, list[tuple[Rows, Fault]]]:
        """Each fault comes with the offsets of what was left of the chunk when it was met."""
        faults = reading_faults(chunk)
        failures: list[tuple[Rows, Fault]] = []
        while True:
            if faults:
                failures += [(chunk.offsets(), fault) for fault in faults]
                chunk = chunk.without(faulty_rows(faults))
            if not len(chunk.table):
                return None, failures
            outcome = self.function(chunk)
            if not (faults := outcome.faults):
                return outcome, failures
            if not self.skip_invalid:
                return None, failures + [(chunk.offsets(), fault) for fault in faults]

    def encode(self, part: Part[Done]) -> Pieces:
        """Reasons that take a projection in plain Python are left for whoever asks for them."""
        most = None if self.skip_invalid else EXAMPLES
        faults = [
            (each.kind, each.rows, each.quick, [*map(each.explain, explained.tolist())])
            for each in part.faults
            for explained in [each.rows[: most if each.quick else 0]]
        ]
        faulty = part.faulty and (part.faulty.table, part.faulty.kept)
        return encode((part.rows.start, part.rows.stop, part.outcome, faulty, faults))

    def decode(self, data: bytes, first: int) -> Part[Done]:
        start, stop, outcome, faulty, found = decode(data)
        if start != first:
            raise Damaged
        chunk, faults = faulty and Chunk(first, faulty[0], {}, faulty[1]), []
        for kind, rows, quick, reasons in found:
            known = dict(zip(rows.tolist(), reasons, strict=False))
            explain = known.__getitem__ if quick else partial(self._explain, chunk, kind)
            faults.append(Fault(kind, rows, explain, quick))
        return Part(range(start, stop), outcome, chunk, faults)

    def _explain(self, faulty: Chunk, kind: str, row: int) -> str:
        """Policies do not affect one another, so this one fails alone as it did among the rest."""
        faults = self.function(faulty.take(np.array([row]))).faults
        for fault in sorted(faults, key=lambda fault: fault.kind != kind):
            return fault.explain(0)
        return "a result was not finite on the machine that projected it. Check its values."


def _among(gone: Rows, offsets: Rows, fault: Fault) -> Fault:
    """A fault in the rows at `offsets`, as one in the rows at `gone`."""

    def explain(row: int) -> str:
        return fault.explain(int(offsets.searchsorted(gone[row])))

    return replace(fault, rows=gone.searchsorted(offsets[fault.rows]), explain=explain)
