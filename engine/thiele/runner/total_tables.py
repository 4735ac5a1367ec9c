"""cashflows.parquet, groups.parquet and the summary, from a run's totals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from thiele.errors import ThieleError
from thiele.reading.cells import to_arrow
from thiele.runner.measures import group_measures
from thiele.runner.small_tables import small_array
from thiele.runner.totals import OVERFLOW, Totals


class TotalTables:
    """A run's Totals as tables, with the measures of each group and of the whole."""

    def __init__(
        self, totals: Totals, names: Sequence[str], by: pa.Schema, steps_per_year: int
    ) -> None:
        self.keys, self._sums, self._cashflows = totals.in_order(names)
        with np.errstate(over="ignore", invalid="ignore"):
            wholes = [each.sum() for each in (*self._sums.values(), *self._cashflows.values())]
        if not np.isfinite(wholes).all():
            raise ThieleError(OVERFLOW)
        self._steps_per_year = steps_per_year
        self._keys = {
            each.name: pa.array([key[number] for key in self.keys], each.type)
            for number, each in enumerate(by)
        }

    @property
    def by(self) -> list[str]:
        return list(self._keys)

    @property
    def measures(self) -> list[str]:
        """Those that add up."""
        return [name for name in self._sums if name != "model_points"]

    def key_columns(self, rows_of_each: int) -> dict[str, pa.Array]:
        rows = to_arrow(np.arange(len(self.keys)).repeat(rows_of_each))
        return {name: keys.take(rows) for name, keys in self._keys.items()}

    def cashflows(self) -> pa.Table:
        groups, times = next((each.shape for each in self._cashflows.values()), (0, 0))
        columns = self.key_columns(times)
        columns["t"] = to_arrow(np.tile(np.arange(times), groups))
        columns |= {name: to_arrow(values.ravel()) for name, values in self._cashflows.items()}
        return pa.table(columns)

    def groups(self) -> pa.Table:
        measures = group_measures(self._sums, self._cashflows, self._steps_per_year)
        return pa.table(self._keys | {name: small_array(each) for name, each in measures.items()})

    def summary(self) -> dict[str, Any]:
        sums, cashflows = (
            {name: values.sum(axis=0, keepdims=True) for name, values in part.items()}
            for part in (self._sums, self._cashflows)
        )
        measures = group_measures(sums, cashflows, self._steps_per_year)
        return {name: values[0] for name, values in measures.items()}
