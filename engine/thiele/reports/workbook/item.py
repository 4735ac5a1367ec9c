"""A thing to write down: one cell, a column of a projection, or a column of a side sheet."""

from dataclasses import dataclass, field
from typing import Any

from thiele.compiler.graph.nodes import Node
from thiele.errors import FormulaError
from thiele.language.views import Quantity

# None for a single cell, t in a projection, and the keys on a side sheet.
Row = int | tuple[Any, ...] | None


@dataclass(eq=False)
class Side:
    """A sheet with a row for each age, say, or for each turn of a loop. Its `keys` are `t` nodes.

    `spare` rows follow those that the policy needs, so that an input can change a little.
    """

    title: str
    keys: tuple[str, ...]
    is_loop: bool
    spare: int = 0
    rows: dict[tuple[Any, ...], int] = field(default_factory=dict)  # each with its position
    runs: dict[tuple[Any, ...], list[Any]] = field(default_factory=dict)  # last keys, by the others


@dataclass(eq=False)
class Item:
    """`owner` is the named formula that it is, or is part of, and `place` is where that is."""

    label: str
    meaning: str
    body: Node
    has_rows: bool
    owner: Quantity
    place: str
    side: Side | None = None
    is_named: bool = False

    @property
    def span(self) -> str:
        return self.owner.view.restart

    @property
    def timed(self) -> bool:
        return self.has_rows and self.side is None

    def row_of(self, keys: list[Any]) -> Row:
        keys = [int(key) if isinstance(key, float) and key % 1 == 0 else key for key in keys]
        return tuple(keys) if self.side else next(iter(keys), None)

    def refusal(self, reason: str, remedy: str = "") -> FormulaError:
        ending = f"{remedy}, or explain" if remedy else "Explain"
        return FormulaError(
            f"{self.place}: a workbook cannot hold {self.owner}, because {reason}. "
            f"{ending} the policy without a workbook."
        )


Cell = tuple[Item, Row]


def key_at(row: Row, key: Node) -> Any:
    return row[key.value] if isinstance(row, tuple) else row
