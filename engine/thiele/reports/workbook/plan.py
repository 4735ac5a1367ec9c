"""Which cells the workbook has, and the formula in each.

A cell is written when an output needs it or another cell refers to it. A reference to a row that
is not there becomes NA(), so an input that calls for more rows shows as an error.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from xlsxwriter.utility import xl_col_to_name

from thiele.compiler.graph.nodes import Node
from thiele.language.product import Product, formulas_of
from thiele.language.views import Quantity, View
from thiele.reports.policy import Policy
from thiele.reports.recording import RecordingEvaluator, balance_formulas
from thiele.reports.workbook.inputs import Inputs
from thiele.reports.workbook.items import Item, Items
from thiele.reports.workbook.rates import Rates
from thiele.reports.workbook.syntax import Names
from thiele.reports.workbook.values import Fails, Values

FIRST_ROW = 8  # of a projection, as Excel counts
_GROUPS = ("Clock", "Rates", "Projection", "Valuation basis")
_CLOCK = frozenset(formulas_of(Product))
# Columns are put in order last. Until then a private-use character stands for each one's letter.
_STAND_IN = 0xF0000


@dataclass
class Span:
    """The rows of one sheet: the projection, or a Restart of it."""

    sheet: str
    steps: int
    times: range
    columns: list[Item] = field(default_factory=list)

    @property
    def prefix(self) -> str:
        return f"{self.sheet}!" if self.sheet.isalpha() else f"'{self.sheet}'!"

    def row(self, t: int) -> int:
        return FIRST_ROW + t - self.times.start


@dataclass(frozen=True)
class YieldSheet:
    """A yield: the column of its flows by time, and the names of its two results."""

    flows: Item
    rate: str
    status: str
    nodes: tuple[Node, Node]


class Plan:
    """`evaluator` has worked out the outputs, so it knows which cells this policy needs."""

    def __init__(
        self, policy: Policy, evaluator: RecordingEvaluator, extra: Sequence[Quantity]
    ) -> None:
        self.items = Items(policy, evaluator, extra)
        self.values = Values(self.items, evaluator)
        self.names = Names("net_present_value", "checks_pass", "infinity", "finite_limit")
        self.inputs = Inputs(policy, evaluator, self.names)
        self.rates = Rates(policy.setup.tables, evaluator.cells_read, self.names)
        self.spans: dict[str, Span] = {}
        self.span("")
        self.yields: dict[tuple[str, tuple[Node, ...]], YieldSheet] = {}
        self.formulas: dict[Item, dict[int | None, str]] = {}
        self._fails_throughout: dict[Item, bool] = {}
        self._defined: dict[Item, str] = {}
        self._letters: dict[Item, str] = {}
        self._waiting: list[tuple[Item, int | None]] = []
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

    def has_row(self, item: Item, t: float) -> bool:
        span = self.span(item.span)
        if 0 <= t < span.steps:
            return t % 1 == 0 and not self.is_out_of_use(item, int(t))
        return t in span.times and self.values.of(item, int(t)) is not Fails.ERROR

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
            self._defined[item] = self.names.claim(item.label)
            self._want(item, None)
        return self._defined[item]

    def cell(self, item: Item, t: int, anchor: str = "") -> str:
        self._want(item, t)
        letter = self._letters.setdefault(item, chr(_STAND_IN + len(self._letters)))
        return f"{anchor}{letter}{anchor}{self.span(item.span).row(t)}"

    def cells(self, item: Item, times: range, anchor: str = "") -> str:
        for t in times:
            self._want(item, t)
        return f"{self.cell(item, times[0], anchor)}:{self.cell(item, times[-1], anchor)}"

    def _want(self, item: Item, t: int | None) -> None:
        if t not in self.formulas.setdefault(item, {}):
            self.formulas[item][t] = ""
            self._waiting.append((item, t))

    def _want_outputs(self) -> None:
        items = self.items
        held = balance_formulas(items.outputs)
        for item in [self.steps(""), *map(items.named, items.roots)]:
            if not item.timed:
                self.name(item)
                continue
            for t in range(self.span(item.span).steps + (item.label in held)):
                self.cell(item, t)
        self.rules = [rule for rule in map(items.named, items.rules) if rule.body.op != "null"]
        for rule in self.rules:
            self.name(rule)

    def complete(self, translate: Callable[["Plan", Item, int | None], str]) -> None:
        """Give each cell its formula, which may call for more cells, and then its column."""
        while self._waiting:
            item, t = self._waiting.pop()
            self.formulas[item][t] = translate(self, item, t)
        self._arrange()

    def _arrange(self) -> None:
        items = self.items
        named = items.in_order([*map(self.steps, self.spans), *map(items.named, items.roots)])
        rank = {item.owner: position for position, item in enumerate(named)}
        ordered = sorted(
            self.formulas,
            key=lambda item: (
                _GROUPS.index(self.group(item)),
                rank.get(item.owner, -1),
                item.is_named,
                item.body.id,
            ),
        )
        self.scalars = [item for item in ordered if not item.timed and item not in self.rules]
        letters = {}
        for item in filter(lambda item: item.timed, ordered):
            self.span(item.span).columns.append(item)
            letter = xl_col_to_name(len(self.span(item.span).columns))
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
