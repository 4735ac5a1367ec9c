"""Which cells the workbook has, and the formula in each.

A cell is written when an output needs it or another cell refers to it. A reference to a row that
is not there becomes NA(), so an input that calls for more rows shows as an error.
"""

import re
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from xlsxwriter.utility import xl_col_to_name

from thiele.compiler.graph.nodes import Node
from thiele.language.product import Product, formulas_of
from thiele.language.views import Quantity, View
from thiele.reports.policy import Policy
from thiele.reports.recording import RecordingEvaluator, balance_formulas
from thiele.reports.workbook.inputs import Inputs
from thiele.reports.workbook.item import Cell, Item, Row, Side
from thiele.reports.workbook.items import Items
from thiele.reports.workbook.rates import Rates
from thiele.reports.workbook.syntax import Names
from thiele.reports.workbook.values import Fails, Values

FIRST_ROW = 8  # of a projection, as Excel counts
FIRST_SIDE_ROW = 5
_MOST_COLUMNS = 16_000
_GROUPS = ("Clock", "Rates", "Projection", "Valuation basis")
_CLOCK = frozenset(formulas_of(Product))
# Columns are put in order last. Until then a private-use character stands for each one's letter.
_STAND_IN = 0xF0000


@dataclass
class Page:
    """A sheet of columns."""

    sheet: str
    columns: list[Item] = field(default_factory=list, kw_only=True)

    @property
    def prefix(self) -> str:
        return f"{self.sheet}!" if self.sheet.isalpha() else f"'{self.sheet}'!"


@dataclass
class Span(Page):
    """The rows of the projection, or of a Restart of it."""

    steps: int
    times: range

    def row(self, t: int) -> int:
        return FIRST_ROW + t - self.times.start


@dataclass(frozen=True)
class YieldSheet:
    """A yield: the column of its flows by time, and the names of its two results."""

    flows: Item
    rate: str
    status: str
    nodes: tuple[Node, Node]


def output_cells(items: Items, values: Values) -> list[Cell]:
    held, cells = balance_formulas(items.outputs), list[Cell]()
    for item in map(items.named, [Quantity(View(), "steps"), *items.roots]):
        times = range(values.steps(item.span) + (item.label in held)) if item.timed else [None]
        cells += [(item, t) for t in times]
    return cells


class Plan:
    """Formulas that are `on_circles` refer only to the cells that this policy works out first."""

    def __init__(
        self,
        policy: Policy,
        evaluator: RecordingEvaluator,
        items: Items,
        values: Values,
        on_circles: set[Quantity],
    ) -> None:
        self.items, self.values, self.on_circles = items, values, on_circles
        self.names = Names("net_present_value", "checks_pass", "infinity", "finite_limit")
        self.inputs = Inputs(policy, evaluator, self.names)
        self.rates = Rates(policy.setup.tables, evaluator.cells_read, self.names)
        self.spans: dict[str, Span] = {}
        self.span("")
        self.sides: dict[Side, Page] = {}
        # What each cell refers to. A range is an item with its first and last rows.
        self.references: dict[Hashable, list[Hashable]] = {}
        self._referred: list[Hashable] = []
        self._rows: dict[tuple[Item, tuple[Any, ...]], list[Any]] = {}
        self.yields: dict[tuple[str, tuple[Node, ...]], YieldSheet] = {}
        self.formulas: dict[Item, dict[Row, str]] = {}
        self._fails_throughout: dict[Item, bool] = {}
        self._defined: dict[Item, str] = {}
        self._letters: dict[Item, str] = {}
        self._waiting: list[Cell] = []
        self._want_outputs()

    def span(self, restart: str) -> Span:
        if restart not in self.spans:
            sheet = f"Restart {len(self.spans)} {restart}"[:31] if restart else "Projection"
            self.spans[restart] = Span(
                sheet, self.values.steps(restart), self.values.times(restart)
            )
        return self.spans[restart]

    def steps(self, restart: str) -> Item:
        return self.items.named(Quantity(View(restart=restart), "steps"))

    def sheet(self, item: Item) -> Page:
        if item.side is None:
            return self.span(item.span)
        if item.side not in self.sides:
            taken = {page.sheet.lower() for page in self.sides.values()}
            names = _sheet_names(item.side.title)
            self.sides[item.side] = Page(next(n for n in names if n.lower() not in taken))
        return self.sides[item.side]

    def row(self, item: Item, row: Any) -> int:
        """As Excel counts."""
        return FIRST_SIDE_ROW + item.side.rows[row] if item.side else self.span(item.span).row(row)

    def has_row(self, item: Item, row: Any) -> bool:
        if item.side:
            return row in item.side.rows
        span = self.span(item.span)
        if not isinstance(row, int):
            return False
        if 0 <= row < span.steps:
            return not self.is_out_of_use(item, row)
        return row in span.times and self.values.of(item, row) is not Fails.ERROR

    def rows(self, item: Item, others: tuple[Any, ...]) -> list[Any]:
        """Those that can be searched by their last key, given the `others`."""
        if (item, others) not in self._rows:
            if item.side:
                rows: list[Any] = [(*others, last) for last in item.side.runs.get(others, ())]
            else:
                rows = [t for t in self.span(item.span).times if self.has_row(item, t)]
            self._rows[item, others] = rows
        return self._rows[item, others]

    def is_out_of_use(self, item: Item, t: int | None) -> bool:
        """Whether it fails here and throughout, as a second life's formulas do for a single life.

        Left out, it is an error only for someone who turns that feature on.
        """
        if self.values.of(item, t) is not Fails.ERROR:
            return False
        if item not in self._fails_throughout:
            times = range(1, self.span(item.span).steps) if item.timed else ()
            self._fails_throughout[item] = all(
                self.values.of(item, n) is Fails.ERROR for n in times
            )
        return self._fails_throughout[item]

    def name(self, item: Item) -> str:
        """The defined name of a formula without t."""
        if item not in self._defined:
            self._defined[item] = self.names.claim(item.label.rstrip(")]"))
        self._want(item, None)
        return self._defined[item]

    def cell(self, item: Item, row: Row, anchor: str = "") -> str:
        self._want(item, row)
        letter = self._letters.setdefault(item, chr(_STAND_IN + len(self._letters)))
        return f"{anchor}{letter}{anchor}{self.row(item, row)}"

    def cells(self, item: Item, first: Any, last: Any, anchor: str = "") -> str:
        if (item, first, last) not in self.references:
            if item.side:
                rows, start = self.rows(item, first[:-1]), first
            else:  # a range that grows row by row adds one cell to the one before
                start = last if (item, first, last - 1) in self.references else first
                rows = list(range(start, last + 1))
            outer, self._referred = self._referred, []
            for row in rows:
                self._want(item, row)
            shorter = [(item, first, last - 1)] if start != first else []
            self.references[item, first, last] = [*self._referred, *shorter]
            self._referred = outer
        self._referred.append((item, first, last))
        return f"{self.cell(item, first, anchor)}:{self.cell(item, last, anchor)}"

    def _want(self, item: Item, row: Row) -> None:
        self._referred.append((item, row))
        if row not in self.formulas.setdefault(item, {}):
            self.formulas[item][row] = ""
            self._waiting.append((item, row))

    def _want_outputs(self) -> None:
        items = self.items
        for item, t in output_cells(items, self.values):
            if t is None:
                self.name(item)
            else:
                self.cell(item, t)
        for column in sorted(items.fixed_texts):
            self.inputs.fix_text(column)
        self.rules = [rule for rule in map(items.named, items.rules) if rule.body.op != "null"]
        for rule in self.rules:
            self.name(rule)

    def complete(self, translate: Callable[["Plan", Item, Row], str]) -> None:
        """Give each cell its formula, which may call for more cells, and then its column."""
        while self._waiting:
            item, row = self._waiting.pop()
            self._referred = self.references[item, row] = []
            self.formulas[item][row] = translate(self, item, row)
        self._referred = []
        self._arrange()

    def _arrange(self) -> None:
        items = self.items
        named = items.in_order([*map(self.steps, self.spans), *map(items.named, items.roots)])
        rank = {item.owner: position for position, item in enumerate(named) if item.is_named}
        ordered = sorted(
            self.formulas,
            key=lambda item: (
                _GROUPS.index(self.group(item)),
                rank.get(item.owner, -1),
                item.is_named,
                item.body.id,
            ),
        )
        self.scalars = [item for item in ordered if not item.has_rows and item not in self.rules]
        letters = {}
        for item in filter(lambda item: item.has_rows, ordered):
            columns = self.sheet(item).columns
            columns.append(item)
            if len(columns) > _MOST_COLUMNS:
                raise item.refusal(f"its sheet would have over {_MOST_COLUMNS:,} columns")
            letter = xl_col_to_name(len(columns) + (len(item.side.keys) - 1 if item.side else 0))
            letters[ord(self._letters[item])], self._letters[item] = letter, letter
        for formulas in self.formulas.values():
            formulas.update({t: text.translate(letters) for t, text in formulas.items()})

    @staticmethod
    def group(item: Item) -> str:
        clock, rates, projection, valuation = _GROUPS
        if item.owner.view.valuation:
            return valuation
        if item.owner.name in _CLOCK:
            return clock
        return rates if item.body.op == "look_up" else projection


def _sheet_names(title: str) -> Iterator[str]:
    stem = re.sub(r"[^\w ,]", "", title.partition("(")[0], flags=re.ASCII)[:26]
    yield stem
    yield from (f"{stem} {number}" for number in count(2))
