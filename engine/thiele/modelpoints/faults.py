"""Rows that cannot be projected, gathered into one report."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from thiele.errors import ThieleError
from thiele.modelpoints.source import Chunk, PointSource
from thiele.reading.cells import as_text

Rows = NDArray[np.intp]
_EXAMPLES, _KINDS = 3, 20


@dataclass(frozen=True)
class Fault:
    """Rows of a chunk that fail alike. `explain` gives the value and the remedy for one."""

    kind: Hashable
    rows: Rows
    explain: Callable[[int], str]


@dataclass
class _Kind:
    count: int = 0
    examples: list[str] = field(default_factory=list)


class FaultReport:
    def __init__(self, source: PointSource) -> None:
        self._source = source
        self._kinds: dict[Hashable, _Kind] = {}
        self.rows = 0

    def add(self, chunk: Chunk, faults: Iterable[Fault]) -> None:
        failed = np.zeros(len(chunk.table), np.bool_)
        for fault in faults:
            failed[fault.rows] = True
            kind = self._kinds.setdefault(fault.kind, _Kind())
            kind.count += len(fault.rows)
            if list(self._kinds).index(fault.kind) < _KINDS:
                rows = fault.rows[: _EXAMPLES - len(kind.examples)].tolist()
                kind.examples += [f"{self._name(chunk, row)}: {fault.explain(row)}" for row in rows]
        self.rows += int(failed.sum())

    def _name(self, chunk: Chunk, row: int) -> str:
        policy = as_text(chunk.table["policy_id"][row].as_py())
        return self._source.place(chunk.first + row) + (f" (policy {policy})" if policy else "")

    def raise_any(self) -> None:
        if not self.rows:
            return
        lines = [f"{_count(self.rows, 'model point')} cannot be projected."]
        for kind in list(self._kinds.values())[:_KINDS]:
            lines += ["", *kind.examples]
            if kind.count > len(kind.examples):
                lines.append(f"... {_count(kind.count, 'row')} in all with this problem.")
        if len(self._kinds) > _KINDS:
            lines += ["", f"There are {len(self._kinds) - _KINDS} more kinds of problem."]
        raise ThieleError("\n".join(lines))


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
