"""The numbers that a kernel is called with: one basis's settings and tables, folded and flat."""

import copy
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
    def __init__(self, tables: Mapping[str, Table]) -> None:
        self._tables = tables
        self._parts: dict[float, Floats] = {0.0: np.zeros(1)}  # by where each starts
        self._size, self._faults = 1, 0
        self._known: dict[Node | None, dict[Node, Any]] = {}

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
        other._known = {anchor: dict(known) for anchor, known in self._known.items()}
        return other

    def bind(self, settings: Iterable[Node]) -> Arguments:
        with np.errstate(all="ignore"):
            values = np.array([self._evaluate(node, None) for node in settings], dtype=np.float64)
        return Arguments(values, np.concatenate([*self._parts.values(), np.zeros(SHORT_TABLE)]))

    def _evaluate(self, root: Node, anchor: Node | None, forms: Sequence[Node] = ()) -> Any:
        """A node's value; an array of them, one for each cell, if it depends on `anchor`."""
        if not root.pace and root in self._known.get(None, ()):
            return self._known[None][root]
        for form in forms:
            assert anchor
            self._known.setdefault(anchor, {})[form] = self._values_of(anchor)

        def known(node: Node) -> dict[Node, Any]:
            return self._known.setdefault(anchor if node.pace else None, {})

        def missing(node: Node) -> list[Node]:
            return [arg for arg in node.args if arg not in known(arg)]

        for node in [] if root in known(root) else reachable([root], missing):
            known(node)[node] = self._compute(node, [known(arg)[arg] for arg in node.args])
        return known(root)[root]

    def _values_of(self, anchor: Node) -> Floats:
        if anchor.op == "cell":
            return self._parts[self._evaluate(anchor.args[0], None)]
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
            return self._place(self._bordered(self._tables[subject]))
        if what == "items":
            return self._place(np.array(subject))
        if what == "folded":
            cells = self._evaluate(subject, detail, forms)
            start = self._place(np.broadcast_to(cells, self._values_of(detail).shape))
            return start - detail.low if detail.op != "cell" and is_the_clock(detail) else start
        labels = self._tables[subject].axes[detail].labels
        keys = np.array([text_code(key) if isinstance(key, str) else key for key in labels], float)
        order = np.argsort(keys)
        if what == "positions":
            return self._place(np.concatenate([[0.0], order + 1.0]))
        return self._place(np.concatenate([[np.nan], keys[order], np.full(len(keys), np.nan)]))

    def _bordered(self, table: Table) -> Floats:
        cells = np.empty([size + 2 for size in table.values.shape], order="F")
        inner = cells[(slice(1, -1),) * cells.ndim]
        inner[...] = table.values
        blank = self._new_fault()
        if np.isnan(table.values.min()):  # scenarios make large tables, which have no blanks
            np.copyto(inner, blank, where=np.isnan(inner))
        for number, axis in enumerate(table.axes):
            along = np.moveaxis(cells, number, 0)
            along[0] = outside = self._new_fault()
            along[-1] = along[-2] if axis.repeats else outside
        return cells.ravel(order="F")

    def _place(self, cells: Floats) -> np.float64:
        start = np.float64(self._size)
        self._parts[start], self._size = cells, self._size + len(cells)
        return start

    def _new_fault(self) -> np.float64:
        self._faults += 1
        return _nan(self._faults)
