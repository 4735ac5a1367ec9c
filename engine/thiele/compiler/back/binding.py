"""The numbers that a kernel is called with: one basis's settings and tables, folded and flat."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from thiele.compiler.back.instructions import SHORT_TABLE
from thiele.compiler.graph.nodes import Node, reachable
from thiele.compiler.graph.operations import IN_NUMPY
from thiele.compiler.middle.folding import is_the_clock
from thiele.tables.codes import text_code
from thiele.tables.table import Floats, Table

_QUIET_NAN = 0x7FF8 << 48
_CELLS_AT_ONCE = 65_536  # so that the arrays between operations stay in the processor's cache


@dataclass(frozen=True)
class Arguments:
    settings: Floats
    tables: Floats


def fault_codes(values: Floats) -> Any:
    """Each cause of NaN has its own low bits, which arithmetic passes on. They sort the faults."""
    return values.view(np.int64) & 0xFFFFFFFF


def _nan(code: int) -> np.float64:
    return np.int64(_QUIET_NAN | code).view(np.float64)


class Binder:
    """Tables are written straight into the one array that the kernel reads."""

    def __init__(self, tables: Mapping[str, Table]) -> None:
        self._tables = tables
        self._parts: dict[float, Floats] = {0.0: np.zeros(1)}  # by where each starts
        self._cells, self._size, self._faults = np.zeros(1), 1, 0
        self._room = [0]  # the most cells that any copy has needed
        self._known: dict[Node, Any] = {}
        self._folded: dict[Node, dict[Node, Floats]] = {}  # by anchor, then recipe

    def ahead_of(self, settings: Iterable[Node], varying: Set[str]) -> "Binder":
        """Work out now whatever reads none of these tables. Then `on` need not."""

        def inputs(node: Node) -> Iterable[Node]:
            is_folded = node.op == "offset" and node.value[0] == "folded"
            return node.value[1:3] if is_folded else node.args

        def varies(root: Node) -> bool:
            leaves = (n for n in reachable([root], inputs) if n.op in ("setting", "offset"))
            return any(node.value[1] in varying for node in leaves)

        self.bind(node for node in settings if not varies(node))
        return self

    def on(self, tables: Mapping[str, Table]) -> "Binder":
        """A copy, which reads these tables for all that it does not yet know."""
        other = copy.copy(self)
        other._tables, other._parts = tables, dict(self._parts)
        other._cells = np.empty(max(self._room[0], self._size))
        other._cells[: self._size] = self._cells[: self._size]
        other._known, other._folded = dict(self._known), dict(self._folded)
        return other

    def bind(self, settings: Iterable[Node]) -> Arguments:
        with np.errstate(all="ignore"):
            values = np.array([self._evaluate(node) for node in settings], dtype=np.float64)
        self._make_room(end := self._size + SHORT_TABLE)
        self._cells[self._size : end], self._room[0] = 0.0, max(self._room[0], end)
        return Arguments(values, self._cells[:end])

    def _evaluate(self, root: Node, by_cell: dict[Node, Any] | None = None) -> Any:
        """A node's value. If it depends on the arrays in `by_cell`, it is an array too."""
        if root in self._known:
            return self._known[root]

        def known(node: Node) -> dict[Node, Any]:
            return by_cell if by_cell is not None and node.pace else self._known

        def missing(node: Node) -> list[Node]:
            return [] if node in known(node) else [a for a in node.args if a not in known(a)]

        for node in reachable([root], missing):
            if node not in known(node):
                known(node)[node] = self._compute(node, [known(arg)[arg] for arg in node.args])
        return known(root)[root]

    def _fold(self, recipe: Node, anchor: Node, forms: Sequence[Node]) -> np.float64:
        """A table of the recipe's value for each value of the anchor, for which `forms` stand."""
        values = self._values_of(anchor)
        ready = self._folded.get(anchor, {}) | dict.fromkeys(forms, values)
        start, _ = self._reserve(len(values))
        for first in range(0, len(values), _CELLS_AT_ONCE):
            part = slice(first, first + _CELLS_AT_ONCE)
            found = self._evaluate(recipe, {node: each[part] for node, each in ready.items()})
            self._parts[start][part] = found  # only now: the recipe's own tables may have moved it
        self._folded[anchor] = ready | {recipe: self._parts[start]}
        return start

    def _values_of(self, anchor: Node) -> Floats:
        if anchor.op == "cell":
            return self._parts[self._evaluate(anchor.args[0])]
        return np.arange(anchor.low, anchor.high + 1)

    def _compute(self, node: Node, args: list[Any]) -> Any:
        match node.op:
            case "const":
                return np.float64(node.value)
            case "truth":
                return np.bool_(node.value)
            case "fail":
                return self._new_fault()
            case "setting":
                return np.float64(self._setting(*node.value))
            case "offset":
                return self._offset(*node.value)
            case "unchecked":
                return args[0]
            case "cell" | "entry":
                return self._parts[args[0]][np.asarray(args[1], dtype=np.int64)]
            case "rank":
                keys = self._parts[args[0]][1 : int(args[1]) + 1]
                return np.where(np.isnan(args[2]), 0.0, np.searchsorted(keys, args[2], "right"))
        return IN_NUMPY[node.op](*args)

    def _setting(self, what: str, name: str, which: Any = None) -> float:
        table = self._tables[name]
        if what == "value":
            return float(table.values)
        if what == "otherwise":
            assert table.otherwise is not None
            return table.otherwise
        if what == "last":
            return table.last(which)
        labels = table.axes[which].labels
        if what == "origin":
            return float(labels[0]) - 1
        if what == "stride":
            return float(np.prod([len(axis.labels) + 2 for axis in table.axes[:which]]))
        return len(labels) + (what == "border")

    def _offset(self, what: str, subject: Any, detail: Any = None, forms: Any = ()) -> np.float64:
        if what == "table":
            return self._bordered(self._tables[subject])
        if what == "items":
            return self._place(np.array(subject))
        if what == "folded":
            start = self._fold(subject, detail, forms)
            return start - detail.low if detail.op != "cell" and is_the_clock(detail) else start
        labels = self._tables[subject].axes[detail].labels
        keys = np.array([text_code(key) if isinstance(key, str) else key for key in labels], float)
        order = np.argsort(keys)
        if what == "positions":
            return self._place(np.concatenate([[0.0], order + 1.0]))
        return self._place(np.concatenate([[np.nan], keys[order], np.full(len(keys), np.nan)]))

    def _bordered(self, table: Table) -> np.float64:
        shape = [size + 2 for size in table.values.shape]
        start, flat = self._reserve(math.prod(shape))
        cells = flat.reshape(shape, order="F")
        inner = cells[(slice(1, -1),) * cells.ndim]
        inner[...] = table.values
        blank = self._new_fault()
        if np.isnan(table.values.min()):  # scenarios make large tables, which have no blanks
            np.copyto(inner, blank, where=np.isnan(inner))
        for number, axis in enumerate(table.axes):
            along = np.moveaxis(cells, number, 0)
            along[0] = outside = self._new_fault()
            along[-1] = along[-2] if axis.repeats else outside
        return start

    def _place(self, values: Floats) -> np.float64:
        start, cells = self._reserve(len(values))
        cells[:] = values
        return start

    def _reserve(self, count: int) -> tuple[np.float64, Floats]:
        self._make_room(end := self._size + count)
        start, cells = np.float64(self._size), self._cells[self._size : end]
        self._parts[start], self._size = cells, end
        return start, cells

    def _make_room(self, size: int) -> None:
        if size > len(self._cells):
            cells = np.empty(size + size // 2)
            cells[: self._size] = self._cells[: self._size]
            self._cells = cells
            self._parts |= {at: cells[int(at) :][: len(each)] for at, each in self._parts.items()}

    def _new_fault(self) -> np.float64:
        self._faults += 1
        return _nan(self._faults)
