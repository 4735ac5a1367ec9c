"""Sums over policies, by group. Adding chunks in their order gives the same bits every time."""

from collections.abc import Mapping, Sequence

import numpy as np

from thiele.compiler.back.kernel import check_cashflow_size
from thiele.modelpoints.groups import GroupKey, sort_key
from thiele.runner.codec import storable
from thiele.tables.table import Floats

OVERFLOW = "The portfolio's totals overflow. Check the size of the amounts."


@storable
class Totals:
    def __init__(self) -> None:
        self.groups: dict[GroupKey, int] = {}
        self.sums: dict[str, Floats] = {}  # [group]
        # [group, time, name], for each kernel's names
        self.cashflows: dict[tuple[str, ...], Floats] = {}
        self.steps = 0  # of all the policies together
        self.last_step = 0  # of the run

    def add_sums(self, keys: Sequence[GroupKey], sums: Mapping[str, Floats]) -> None:
        rows = self._rows(keys)
        for name, values in sums.items():
            self.sums[name] = self._added(self.sums.get(name), rows, values)

    def add_cashflows(self, keys: Sequence[GroupKey], names: Sequence[str], values: Floats) -> None:
        """`values` is indexed by group, time and name."""
        rows = self._rows(keys)
        check_cashflow_size((len(self.groups), *values.shape[1:]))
        if own := tuple(names):
            self.cashflows[own] = self._added(self.cashflows.get(own), rows, values)

    def add(self, other: "Totals") -> None:
        keys = list(other.groups)
        self.add_sums(keys, other.sums)
        for names, values in other.cashflows.items():
            self.add_cashflows(keys, names, values)
        self.steps += other.steps
        self.last_step = max(self.last_step, other.last_step)

    @property
    def times(self) -> int:
        """The rows of each group's cash flows: one for time 0, and one for each step."""
        return max((each.shape[1] for each in self.cashflows.values()), default=1)

    def in_order(
        self, names: Sequence[str]
    ) -> tuple[list[GroupKey], dict[str, Floats], dict[str, Floats]]:
        """The sorted groups, their sums, and the named cash flows over a common span."""
        keys = sorted(self.groups, key=sort_key)
        order = [self.groups[key] for key in keys]
        cashflows = {name: np.zeros((len(keys), self.times)) for name in names}
        with np.errstate(over="ignore", invalid="ignore"):
            for own, values in self.cashflows.items():
                for number, name in enumerate(own):
                    cashflows[name][: len(values), : values.shape[1]] += values[:, :, number]
        return (
            keys,
            {name: _grown(values, (len(keys),))[order] for name, values in self.sums.items()},
            {name: values[order] for name, values in cashflows.items()},
        )

    def extend_to(self, times: int) -> None:
        self.cashflows = {own: _grown(each, (0, times, 0)) for own, each in self.cashflows.items()}

    def _rows(self, keys: Sequence[GroupKey]) -> list[int]:
        return [self.groups.setdefault(key, len(self.groups)) for key in keys]

    @np.errstate(over="ignore", invalid="ignore")
    def _added(self, total: Floats | None, rows: list[int], values: Floats) -> Floats:
        total = np.zeros((0,) * values.ndim) if total is None else total
        total = _grown(total, (len(self.groups), *values.shape[1:]))
        within = total[(slice(None), *map(slice, values.shape[1:]))]
        for row, part in zip(rows, values, strict=False):  # two keys may be one group
            within[row] += part
        return total


def _grown(values: Floats, shape: tuple[int, ...]) -> Floats:
    if all(have >= need for have, need in zip(values.shape, shape, strict=True)):
        return values
    grown = np.zeros(np.maximum(values.shape, shape))
    grown[tuple(map(slice, values.shape))] = values
    return grown
