"""One policy in plain Python, which can list all that any formula read."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from thiele.errors import InvalidPolicy, display
from thiele.language.evaluator import Cell, Evaluator, describe
from thiele.language.formula import Formula
from thiele.language.inputs import Assumption, Choice
from thiele.language.outputs import Balance, Measure, Output
from thiele.language.product import outputs_of
from thiele.language.scope import Setup
from thiele.language.views import Quantity
from thiele.reports.yields import find_yield
from thiele.tables.table import Key, Table, describe_keys


@dataclass(frozen=True)
class Reading:
    """Something that a formula read. `cell` is set when that is another formula."""

    name: str
    value: Any
    origin: str
    cell: Cell | None = field(default=None, repr=False)


@dataclass
class Record:
    """What one cell read, in order, and the functions that are part of it."""

    readings: dict[Cell | str, Reading | None] = field(default_factory=dict)
    helpers: dict[Callable[..., Any], None] = field(default_factory=dict)


class RecordingEvaluator(Evaluator):
    def __init__(self, setup: Setup, point: Mapping[str, Key]) -> None:
        self.fixed: dict[str, Any] = {}  # choices, and the defaults that were used
        self.cells_read: dict[str, set[tuple[Key, ...]]] = {}
        self._looked_up: dict[tuple[Key, ...], Reading] = {}
        self._records: list[Record] = []  # at most one, in a list that every view shares
        super().__init__(setup, point)

    def record(self, cell: Cell) -> Record:
        """Works the cell out again. A record of every cell would be slow to keep."""
        self.value(*cell)
        self._records.append(record := Record())
        try:
            self._work_out_alone(cell)
        finally:
            self._records.clear()
        return record

    def _note(self, name: str, value: Any, origin: str) -> Any:
        if self._records and len(self.calls) == 1:
            self._records[0].readings[name] = Reading(name, value, origin)
        return value

    def _note_call(self, cell: Cell, work: Callable[[], Any]) -> Any:
        readings = self._records[0].readings
        readings.setdefault(cell, None)  # ahead of whatever it reads for its caller
        value = work()
        meaning = " ".join(self.docstring(cell[0].name).split("\n\n")[0].split())
        readings[cell] = Reading(describe(cell), self.known.get(cell, value), meaning, cell)
        return value

    def value(self, quantity: Quantity, t: Any) -> Any:
        if self._records and len(self.calls) == 1:
            return self._note_call((quantity, t), partial(super().value, quantity, t))
        return Evaluator.value(self, quantity, t)  # quicker than super()

    def method(self, formula: Formula, /, *arguments: Any, **keywords: Any) -> Any:
        is_noted = self._records and len(self.calls) == 1
        if is_noted and (cell := self.cell_of(formula, arguments, keywords)):
            return self._note_call(cell, partial(super().method, formula, *arguments, **keywords))
        return Evaluator.method(self, formula, *arguments, **keywords)

    def helper(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        if self._records and len(self.calls) == 1:
            self._records[0].helpers[function] = None
        return function(*arguments, **keywords)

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
        wanted = (table, *keys.values())
        if (reading := self._looked_up.get(wanted)) is None:
            reading = self._looked_up[wanted] = self._entry(table, keys)
        return float(self._note(reading.name, reading.value, reading.origin))

    def _entry(self, table: str, keys: Mapping[str, Key]) -> Reading:
        value, found = super().look_up(table, keys), self.setup.tables[table]
        if not keys:
            return Reading(table, value, "basis")
        cells = found.cells_for(keys)
        self.cells_read.setdefault(table, set()).update(tuple(cell.values()) for cell in cells)
        origin = found.source + _which_cells(found, keys, cells)
        return Reading(f"{table}[{describe_keys(keys)}]", value, origin)

    def last(self, table: str, key: str) -> float:
        origin = self.setup.tables[table].source
        return float(self._note(f"last {key} of {table}", super().last(table, key), origin))

    def internal_rate(self, flow: Callable[[int], float], opening: float) -> tuple[float, int]:
        return find_yield([opening, *map(flow, range(self.read("steps")))])

    def measures(self) -> dict[str, Any]:
        """The policy's row of policies.parquet."""
        outputs = outputs_of(self.setup.product).items()
        return {name: self._measure(each) for name, each in outputs if isinstance(each, Measure)}

    def _measure(self, measure: Measure) -> Any:
        value = self.read(measure.formula)
        if value is None:
            return None
        if not measure.labels:
            return value * self.count() if measure.additive else value
        if value not in range(len(measure.labels)):
            raise InvalidPolicy(
                f"{measure.formula} is {display(value)}, which has no label. "
                f"Make it a whole number from 0 to {len(measure.labels) - 1}."
            )
        return measure.labels[int(value)]

    def docstring(self, name: str) -> str:
        """An override without one means what the formula that it overrides does."""
        versions = (vars(parent).get(name) for parent in self.setup.product.__mro__)
        return next((inspect.cleandoc(v.__doc__) for v in versions if v and v.__doc__), "")


def _which_cells(table: Table, keys: Mapping[str, Key], cells: list[dict[str, Key]]) -> str:
    """How a value came from a table, unless it is the cell for these very keys."""
    if math.isnan(table.listed_value(keys)):
        return ", otherwise (not listed)"
    moved = [axis for axis in table.axes if cells[0][axis.name] != keys[axis.name]]
    rows = [describe_keys({axis.name: cell[axis.name] for axis in moved}) for cell in cells]
    if len(cells) > 1:
        values = (display(table.listed_value(cell)) for cell in cells)
        return ", interpolated from " + " and ".join(map("{} at {}".format, values, rows))
    if any(axis.between for axis in moved):
        return f", held from {rows[0]}"
    return f", last entry ({rows[0]})" if moved else ""


def balance_formulas(outputs: Mapping[str, Output]) -> set[str]:
    """Unlike those of flows, these have a value at the time when the contract ends."""
    balances = [output for output in outputs.values() if isinstance(output, Balance)]
    return {name for each in balances for name in (each.formula, each.weight) if name}
