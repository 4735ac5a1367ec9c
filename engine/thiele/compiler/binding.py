"""The numbers that a kernel is called with: one basis's settings and tables, folded and flat."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from thiele.compiler.graph import Node
from thiele.compiler.operations import in_numpy
from thiele.limits import MAX_PROJECTION_YEARS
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
    """`texts` gives the number that stands for each piece of text; it grows as more are met."""

    def __init__(
        self, tables: Mapping[str, Table], steps_per_year: int, texts: dict[str, int]
    ) -> None:
        self._tables, self._texts = tables, texts
        self._reach = MAX_PROJECTION_YEARS * steps_per_year
        self._parts: list[Floats] = [np.zeros(1)]
        self._known: dict[Node | None, dict[Node, Any]] = {}
        self._faults = 0

    def bind(self, settings: Iterable[Node]) -> Arguments:
        with np.errstate(all="ignore"):
            values = np.array([self._evaluate(node, None) for node in settings], dtype=np.float64)
        return Arguments(values, np.concatenate(self._parts))

    def _evaluate(self, node: Node, anchor: Node | None) -> Any:
        """A node's value; an array of them, one for each cell, if it depends on `anchor`."""
        known = self._known.setdefault(anchor if node.pace else None, {})
        if node not in known:
            known[node] = self._compute(node, anchor)
        return known[node]

    def _compute(self, node: Node, anchor: Node | None) -> Any:
        if node is anchor:
            if node.op == "cell":
                return self._part_at(self._evaluate(node.args[0], None))
            return np.arange(-self._reach, self._reach, dtype=np.float64)
        args = [self._evaluate(arg, anchor) for arg in node.args]
        match node.op:
            case "const":
                return np.float64(node.value)
            case "truth":
                return np.bool_(node.value)
            case "fail":
                return self._new_fault()
            case "text":
                return np.float64(self._code(node.value))
            case "setting":
                return np.float64(self._setting(*node.value))
            case "offset":
                return self._offset(*node.value)
            case "cell":
                return self._part_at(args[0])[np.asarray(args[1], dtype=np.int64)]
            case "search":
                keys, positions = self._part_at(args[0]).reshape(2, -1)
                return positions[keys == args[2]].sum()
            case "finite" if np.ndim(args[0]):  # scenarios make large tables, of which little fails
                cells, failed = args[0].copy(), np.flatnonzero(~np.isfinite(args[0]))
                operands = (arg[failed] if np.ndim(arg) else arg for arg in args)
                cells[failed] = in_numpy(node.op)(*operands)
                return cells
        return in_numpy(node.op)(*args)

    def _setting(self, what: str, name: str, which: Any = None) -> float:
        table = self._tables[name]
        if what == "value":
            return float(table.values)
        if what == "last":
            return table.last(which)
        labels = table.axes[which].labels
        if what == "origin":
            return float(labels[0]) - 1
        if what == "stride":
            return float(np.prod([len(axis.labels) + 2 for axis in table.axes[:which]]))
        return len(labels) + (what == "border")

    def _offset(self, what: str, subject: Any, detail: Any = None) -> np.float64:
        if what == "table":
            return self._place(self._bordered(self._tables[subject]))
        if what == "directory":
            labels = self._tables[subject].axes[detail].labels
            keys = np.array([self._code(k) if isinstance(k, str) else k for k in labels], float)
            order = np.argsort(keys)
            return self._place(np.concatenate([keys[order], order + 1.0]))
        start = self._place(self._evaluate(subject, detail))
        return start if detail.op == "cell" else start + self._reach

    def _bordered(self, table: Table) -> Floats:
        cells = np.empty([size + 2 for size in table.values.shape], order="F")
        inner = cells[(slice(1, -1),) * cells.ndim]
        inner[...] = table.values
        np.copyto(inner, self._new_fault(), where=np.isnan(inner))
        for number, axis in enumerate(table.axes):
            along = np.moveaxis(cells, number, 0)
            along[0] = outside = self._new_fault()
            along[-1] = along[-2] if axis.repeats else outside
        return cells.ravel(order="F")

    def _place(self, cells: Floats) -> np.float64:
        self._parts.append(cells)
        return np.float64(sum(len(part) for part in self._parts[:-1]))

    def _part_at(self, offset: float) -> Floats:
        starts = np.cumsum([0, *map(len, self._parts)])
        return self._parts[int(np.searchsorted(starts, offset))]

    def _code(self, text: str) -> int:
        return self._texts.setdefault(text, len(self._texts))

    def _new_fault(self) -> np.float64:
        self._faults += 1
        return _nan(self._faults)
