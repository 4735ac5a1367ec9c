"""How one value came about: a formula's source, and all that it read."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from thiele.errors import ThieleError, suggest
from thiele.language.evaluator import Cell, Evaluator, describe
from thiele.language.inputs import Assumption, Choice
from thiele.language.outputs import Balance, Flow, Measure, Output
from thiele.language.product import declared
from thiele.language.scope import SPAN, Setup
from thiele.language.views import Quantity, Restart, State, View
from thiele.reports.yields import find_yield
from thiele.tables.table import Key, describe_keys
from thiele.text import Block, Displayed, Grid, Heading, Paragraph, Source, exact

_LONGEST_RUN = 8  # of reads of one formula, as in a total


@dataclass(frozen=True)
class Reading:
    """Something that a formula read. `cell` is set when that is another formula."""

    name: str
    value: Any
    origin: str
    cell: Cell | None = field(default=None, repr=False)


class RecordingEvaluator(Evaluator):
    def __init__(self, setup: Setup, point: Mapping[str, Key]) -> None:
        self.readings: dict[Cell, dict[Cell | str, Reading | None]] = {}
        self.helpers: dict[Cell, dict[Callable[..., Any], None]] = {}
        self.fixed: dict[str, Any] = {}  # choices, and the defaults that were used
        self.cells_read: dict[str, set[tuple[Key, ...]]] = {}
        super().__init__(setup, point)

    def _note(self, name: str, value: Any, origin: str) -> Any:
        if self.calls:
            self.readings.setdefault(self.calls[-1], {})[name] = Reading(name, value, origin)
        return value

    def value(self, quantity: Quantity, t: Any) -> Any:
        if self.calls:
            self.readings.setdefault(self.calls[-1], {})[quantity, t] = None
        return super().value(quantity, t)

    def helper(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        if self.calls:
            self.helpers.setdefault(self.calls[-1], {})[function] = None
        return super().helper(function, *arguments, **keywords)

    def column(self, name: str) -> Any:
        value = super().column(name)
        if name not in self.point:
            self.fixed[name] = value
        return self._note(name, value, "model point" if name in self.point else "default")

    def default(self, declaration: Assumption | Choice) -> Any:
        key = self.key_of(declaration)
        self.fixed[key] = super().default(declaration)
        return self._note(key, self.fixed[key], "default")

    def choice(self, declaration: Choice) -> Any:
        key, value = self.key_of(declaration), super().choice(declaration)
        self.fixed[key] = value
        return self._note(key, value, "basis") if key in self.setup.choices else value

    def look_up(self, table: str, keys: Mapping[str, Key]) -> float:
        value, found = super().look_up(table, keys), self.setup.tables[table]
        if not keys:
            return float(self._note(table, value, "basis"))
        cell = found.keys_at([axis.position(keys[axis.name]) or 0 for axis in found.axes])
        self.cells_read.setdefault(table, set()).add(tuple(cell.values()))
        repeated = {name: key for name, key in cell.items() if key != keys[name]}
        origin = found.source + (f", last entry ({describe_keys(repeated)})" if repeated else "")
        return float(self._note(f"{table}[{describe_keys(keys)}]", value, origin))

    def last(self, table: str, key: str) -> float:
        origin = self.setup.tables[table].source
        return float(self._note(f"last {key} of {table}", super().last(table, key), origin))

    def internal_rate(self, flow: Callable[[int], float], opening: float) -> tuple[float, int]:
        return find_yield([opening, *map(flow, range(self.read("steps")))])

    def work_out(self, output: Output, view: View) -> None:
        """All the values that a run would need for it."""
        read = self.enter(view).read
        if isinstance(output, Measure):
            read(output.formula)
            return
        if isinstance(output, Flow) and output.opening:
            read(output.opening)
        for t in range(read("steps") + isinstance(output, Balance)):
            for name in filter(None, (output.weight, output.formula)):
                read(name, t)

    def quantity(self, name: str) -> Quantity:
        """From a name such as `reserve`, `valuation.reserve` or `at_issue.net_premium`."""
        *prefixes, last = name.strip().split(".")
        views, view = ["valuation"], View()
        views += [*declared(self.setup.product, Restart), *declared(self.setup.product, State)]
        for prefix in prefixes:
            if prefix not in views:
                raise ThieleError(
                    f"{name!r} cannot start with {prefix!r}. {suggest(prefix, views)}"
                )
            view = getattr(self.enter(view).product, prefix)._scope.view
        if last not in self.formulas:
            product = self.setup.product
            hint = suggest(last, self.formulas)
            if last in declared(product, Assumption) or last in self.setup.columns:
                hint = "It is an input: explain a formula that reads it."
            raise ThieleError(f"{product.__name__} has no formula {last!r}. {hint}")
        return Quantity(view.on_experience() if last in SPAN else view, last)

    def summary(self, name: str) -> str:
        """The first paragraph of a formula's docstring, on one line."""
        return re.sub(r"\s+", " ", self.docstring(name).split("\n\n")[0])

    def docstring(self, name: str) -> str:
        """An override without one means what the formula that it overrides does."""
        versions = (vars(parent).get(name) for parent in self.setup.product.__mro__)
        return next((inspect.cleandoc(v.__doc__) for v in versions if v and v.__doc__), "")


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
                meaning = evaluator.summary(key[0].name)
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
