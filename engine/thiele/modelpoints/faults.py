"""Rows that cannot be projected, gathered into one report."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from thiele.errors import FormulaError, ThieleError
from thiele.modelpoints.chunk import Chunk
from thiele.modelpoints.source import PointSource
from thiele.reading.cells import as_text

Rows = NDArray[np.intp]
EXAMPLES, _KINDS = 3, 50


@dataclass(frozen=True)
class Fault:
    """Rows of a chunk that fail alike. `explain` gives the value and the remedy for one.

    Unless `quick`, that takes a projection in plain Python, so it is asked of only a few rows.
    A `kind` is the same in every chunk and every process.
    """

    kind: str
    rows: Rows
    explain: Callable[[int], str]
    quick: bool = False


def faulty_rows(faults: Iterable[Fault]) -> Rows:
    return np.unique(np.concatenate([fault.rows for fault in faults]))


def reading_faults(chunk: Chunk) -> list[Fault]:
    """The rows that were wrong before any product looked at them."""
    rows: dict[str, list[int]] = {}
    for row, flaw in sorted(chunk.flaws.items()):
        rows.setdefault(flaw.kind, []).append(row)
    return [
        Fault(kind, np.array(own), lambda row: chunk.flaws[row].reason, quick=True)
        for kind, own in rows.items()
    ]


@dataclass
class _Kind:
    count: int = 0
    examples: list[str] = field(default_factory=list)


class FaultReport:
    def __init__(self, source: PointSource) -> None:
        self._source = source
        self._kinds: dict[str, _Kind] = {}
        self.rows = 0

    def add(self, chunk: Chunk, faults: Iterable[Fault]) -> None:
        failed = np.zeros(len(chunk.table), np.bool_)
        for fault in faults:
            failed[fault.rows] = True
            kind = self._kinds.setdefault(fault.kind, _Kind())
            kind.count += len(fault.rows)
            if list(self._kinds).index(fault.kind) < _KINDS:
                rows = fault.rows[: EXAMPLES - len(kind.examples)].tolist()
                kind.examples += [
                    f"{name_row(self._source, chunk, row)}: "
                    + reason_for(self._source, chunk, fault, row)
                    for row in rows
                ]
        self.rows += int(failed.sum())

    def raise_any(self, advice: str = "") -> None:
        if not self.rows:
            return
        lines = [f"{_count(self.rows, 'model point')} cannot be projected."]
        for number, kind in enumerate(list(self._kinds.values())[:_KINDS], 1):
            first = f", the first {len(kind.examples)}" * (kind.count > len(kind.examples))
            lines += ["", f"Problem {number} is in {_count(kind.count, 'row')}{first}:"]
            lines += [f"  {example}" for example in kind.examples]
        if len(self._kinds) > _KINDS:
            lines += ["", f"There are {len(self._kinds) - _KINDS} more kinds of problem."]
        raise ThieleError("\n".join([*lines, *["", advice] * bool(advice)]))


def reason_for(source: PointSource, chunk: Chunk, fault: Fault, row: int) -> str:
    """If the product itself is at fault, the error names the row that showed it."""
    try:
        return fault.explain(row)
    except FormulaError as error:
        raise FormulaError(f"{error}\nThis was met in {name_row(source, chunk, row)}.") from error


def name_row(source: PointSource, chunk: Chunk, row: int) -> str:
    policy = as_text(chunk.table["policy_id"][row].as_py())
    return source.place(chunk.index(row)) + (f" (policy {policy})" if policy else "")


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
