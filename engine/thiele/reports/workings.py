"""How one value came about: a formula's source, and all that it read."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any

from thiele.language.evaluator import Cell, describe
from thiele.language.views import Quantity
from thiele.reports.recording import Reading, RecordingEvaluator
from thiele.text import Block, Displayed, Grid, Heading, Paragraph, Source, exact

_LONGEST_RUN = 8  # of reads of one formula, as in a total


class Working(Displayed):
    """One formula at one step: its `value`, `docstring`, `source`, `place` and `reads`."""

    def __init__(self, evaluator: RecordingEvaluator, cell: Cell, depth: int = 1) -> None:
        self._evaluator, self._cell, self._depth = evaluator, cell, depth
        formula = evaluator.formulas[cell[0].name]
        self.name = describe(cell)
        self.value = evaluator.value(*cell)
        self.docstring = evaluator.docstring(formula.name)
        self.place = formula.place
        functions = [formula.function, *evaluator.helpers.get(cell, ())]
        self.source = "\n\n".join(map(_source, functions))
        self.reads = self._reads(cell)

    def _reads(self, cell: Cell) -> list[Reading]:
        evaluator, reads = self._evaluator, []
        for key, reading in evaluator.readings.get(cell, {}).items():
            if not isinstance(key, str):
                meaning = " ".join(evaluator.docstring(key[0].name).split("\n\n")[0].split())
                reading = Reading(describe(key), evaluator.known[key], meaning, key)
            reads += [reading] if reading else []
        return reads

    def _rows(self, cell: Cell, level: int, seen: set[Cell]) -> list[list[str]]:
        rows, indent, reads = [], "  " * level, self._reads(cell)
        runs: dict[Quantity, list[Reading]] = {}
        for read in reads:
            if read.cell:
                runs.setdefault(read.cell[0], []).append(read)
        for read in reads:
            run = runs[read.cell[0]] if read.cell else []
            if len(run) > _LONGEST_RUN and read not in (*run[:3], run[-1]):
                rows += [[f"{indent}... {len(run) - 4} more", "", ""]] * (read is run[3])
                continue
            rows.append([indent + read.name, exact(read.value), read.origin])
            if read.cell and read.cell not in seen and level + 1 < self._depth:
                seen.add(read.cell)
                rows += self._rows(read.cell, level + 1, seen)
        return rows

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = [Heading(f"{self.name} = {exact(self.value)}")]
        blocks += [Paragraph(self.docstring)] if self.docstring else []
        blocks.append(Source(self.place, self.source))
        rows = self._rows(self._cell, 0, set())
        return [*blocks, Grid(["Reads", "Value", ""], rows, "<><")] if rows else blocks


def _source(function: Callable[..., Any]) -> str:
    try:
        return textwrap.dedent(inspect.getsource(function)).rstrip()
    except (OSError, TypeError):
        return f"# The source of {function.__name__} is not in any file."
