"""How one value came about: a formula's source, and all that it read."""

import inspect
import textwrap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from numbers import Real
from typing import Any

import numpy as np

from thiele.language.evaluator import Cell, describe
from thiele.reports.recording import Reading, RecordingEvaluator
from thiele.text import Block, Displayed, Grid, Heading, Paragraph, Source, exact

_LONGEST_RUN = 8  # of reads of one formula or table, as in a total


class Working(Displayed):
    """One formula at one step: its `value`, `docstring`, `source`, `place` and `reads`."""

    def __init__(self, evaluator: RecordingEvaluator, cell: Cell, depth: int = 1) -> None:
        self._evaluator, self._cell, self._depth = evaluator, cell, depth
        formula = evaluator.formula_of(cell[0])
        self.name = describe(cell)
        self.value = evaluator.value(*cell)
        self.docstring = evaluator.docstring(formula.name)
        self.place = formula.place
        functions: list[Callable[..., Any]] = [formula.function, *evaluator.record(cell).helpers]
        self.source = "\n\n".join(map(_source, functions))
        self.reads = self._reads(cell)

    def _reads(self, cell: Cell) -> list[Reading]:
        return list(filter(None, self._evaluator.record(cell).readings.values()))

    def _stands_alone(self, cell: Cell) -> bool:
        """The reads of a method that does not recur are among those of its caller."""
        return not cell[0].arguments or cell[0].name in self._evaluator.recurring

    def _rows(self, cell: Cell, level: int, seen: set[Cell]) -> list[list[str]]:
        rows, indent, reads = [], "  " * level, self._reads(cell)
        runs: dict[str, list[Reading]] = {}
        for read in reads:
            runs.setdefault(_stem(read), []).append(read)
        for read in reads:
            run = runs[_stem(read)]
            if len(run) > _LONGEST_RUN and not any(read is each for each in (*run[:3], run[-1])):
                rows += [[f"{indent}... {len(run) - 4} more", "", ""]] * (read is run[3])
                continue
            rows.append([indent + read.name, in_full(read.value), read.origin])
            if read.cell and read.cell not in seen and level + 1 < self._depth:
                seen.add(read.cell)
                if self._stands_alone(read.cell):
                    rows += self._rows(read.cell, level + 1, seen)
        return rows

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = [Heading(f"{self.name} = {in_full(self.value)}")]
        blocks += [Paragraph(self.docstring)] if self.docstring else []
        blocks.append(Source(self.place, self.source))
        rows = self._rows(self._cell, 0, set())
        return [*blocks, Grid(["Reads", "Value", ""], rows, "<><")] if rows else blocks


def _stem(read: Reading) -> str:
    return read.cell[0].dotted_name if read.cell else read.name.partition("[")[0]


def members(value: Any) -> dict[str, Any] | None:
    """The parts of a tuple, list, dict or dataclass, each under what Python writes to get it."""
    if isinstance(value, Mapping):
        return {f"[{key!r}]": each for key, each in value.items()}
    if is_dataclass(value):
        return {f".{each.name}": getattr(value, each.name) for each in fields(value)}
    if not isinstance(value, tuple | list):
        return None
    names = [f".{name}" for name in getattr(value, "_fields", ())]
    return dict(zip(names or (f"[{n}]" for n in range(len(value))), value, strict=True))


def in_full(value: Any) -> str:
    """Whatever a formula gives, on one line."""
    if isinstance(value, Real | str | np.bool_ | None):
        return exact(bool(value) if isinstance(value, np.bool_) else value)
    if (parts := members(value)) is None:
        return "..." if isinstance(value, Iterator) else repr(value)
    is_named = isinstance(value, Mapping) or any(name[0] == "." for name in parts)
    texts = [f"{name.strip('.[]')}: " * is_named + in_full(each) for name, each in parts.items()]
    texts[3:-1] = [f"... {len(texts) - 4} more"] if len(texts) > _LONGEST_RUN else texts[3:-1]
    return f"({'; '.join(texts)})"  # a number may have commas


def _source(function: Callable[..., Any]) -> str:
    try:
        return textwrap.dedent(inspect.getsource(function)).rstrip()
    except (OSError, TypeError):
        return f"# The source of {function.__name__} is not in any file."
