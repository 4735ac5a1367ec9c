"""What a run returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from thiele.errors import ThieleError
from thiele.reading.cells import text_array, to_arrow
from thiele.runner.measures import group_measures
from thiele.runner.profitability import Profitability
from thiele.runner.store import Store, run_id_of
from thiele.runner.summary import all_rows, first_rows, frames_note, row_grid
from thiele.runner.totals import Totals
from thiele.text import Block, Displayed

if TYPE_CHECKING:
    import polars as pl

_ROWS_KEPT_BESIDE_A_FILE = 300_000
ROWS_DISPLAYED = 20


def to_polars(table: pa.Table) -> "pl.DataFrame":
    """Column by column, as polars' own converter uses threads that hang in a forked process."""
    import polars as pl

    return pl.DataFrame([pl.Series(name, table[name]) for name in table.column_names])


def small_table(columns: Mapping[str, Sequence[Any]]) -> pa.Table:
    """Lists of text or of numbers as a table. None is null."""

    def array(cells: Sequence[Any]) -> pa.Array:
        if any(isinstance(cell, str) for cell in cells):
            return text_array(list(cells))
        numbers = np.array([0.0 if cell is None else cell for cell in cells])
        return to_arrow(numbers, np.array([cell is None for cell in cells], np.bool_))

    return pa.Table.from_arrays([array(cells) for cells in columns.values()], list(columns))


class RowSink:
    """A table that grows with the portfolio: in a file if there is a Store, else in memory."""

    def __init__(self, name: str, store: Store | None) -> None:
        self._name, self._store = name, store
        self._parts: list[pa.Table] = []
        self._schema: pa.Schema | None = None
        self.rows = 0
        if store:
            store.reserve(name)

    def append(self, table: pa.Table) -> None:
        self._schema = self._schema or table.schema
        if table.schema != self._schema:
            try:
                table = table.cast(self._schema)
            except pa.ArrowException as error:
                raise ThieleError(
                    f"The model-point files disagree on the type of a column: {error}. "
                    "Give policy_id and the columns to group by the same type in all of them."
                ) from error
        self.rows += len(table)
        self._parts.append(table)
        if self._store:
            self._store.append(self._name, table)
            if self.rows > _ROWS_KEPT_BESIDE_A_FILE:
                self._parts.clear()

    def table(self) -> pa.Table:
        if self._parts or not self._store:
            return pa.concat_tables(self._parts)
        path = self._store.folder / self._name
        if run_id_of(path) != self._store.run_id:
            raise ThieleError(f"{path} has been replaced since this run. Run it again.")
        return parquet.read_table(path)


class TotalTables:
    """A run's Totals as tables, with the measures of each group and of the whole."""

    def __init__(
        self, totals: Totals, names: Sequence[str], by: pa.Schema, steps_per_year: int
    ) -> None:
        keys, self._sums, self._cashflows = totals.in_order(names)
        with np.errstate(over="ignore", invalid="ignore"):
            wholes = [each.sum() for each in (*self._sums.values(), *self._cashflows.values())]
        if not np.isfinite(wholes).all():
            raise ThieleError("The portfolio's totals overflow. Check the size of the amounts.")
        self._steps_per_year = steps_per_year
        self._keys = {
            each.name: pa.array([key[number] for key in keys], each.type)
            for number, each in enumerate(by)
        }

    @property
    def by(self) -> list[str]:
        return list(self._keys)

    @property
    def measures(self) -> list[str]:
        """Those that add up."""
        return [name for name in self._sums if name != "model_points"]

    def cashflows(self) -> pa.Table:
        groups, times = next((each.shape for each in self._cashflows.values()), (0, 0))
        rows = to_arrow(np.repeat(np.arange(groups), times))
        columns = {name: keys.take(rows) for name, keys in self._keys.items()}
        columns["t"] = to_arrow(np.tile(np.arange(times), groups))
        columns |= {name: to_arrow(values.ravel()) for name, values in self._cashflows.items()}
        return pa.Table.from_arrays(list(columns.values()), list(columns))

    def groups(self) -> pa.Table:
        measures = group_measures(self._sums, self._cashflows, self._steps_per_year)
        table = small_table(measures)
        for position, (name, keys) in enumerate(self._keys.items()):
            table = table.add_column(position, name, keys)
        return table

    def summary(self) -> dict[str, Any]:
        sums, cashflows = (
            {name: values.sum(axis=0, keepdims=True) for name, values in part.items()}
            for part in (self._sums, self._cashflows)
        )
        measures = group_measures(sums, cashflows, self._steps_per_year)
        return {name: values[0] for name, values in measures.items()}


@dataclass(eq=False, repr=False)
class Result(Displayed):
    """`policies`, `cashflows` and `groups` are polars frames. `summary` is the portfolio's row."""

    _policies: RowSink = field(repr=False)
    totals: TotalTables = field(repr=False)
    summary: Mapping[str, Any]
    policy_months: int
    timings: Mapping[str, float]
    out: Path | None
    path_rows: RowSink | None = field(default=None, repr=False)
    rejected_rows: RowSink | None = field(default=None, repr=False)
    _profitability: Profitability = field(default_factory=Profitability, repr=False)

    @cached_property
    def policies(self) -> "pl.DataFrame":
        return to_polars(self._policies.table())

    @cached_property
    def cashflows(self) -> "pl.DataFrame":
        return to_polars(self.totals.cashflows())

    @cached_property
    def groups(self) -> "pl.DataFrame":
        return to_polars(self.totals.groups())

    @cached_property
    def paths(self) -> "pl.DataFrame":
        if self.path_rows is None:
            raise ThieleError('This run kept no paths. Ask for them, as in paths=["reserve"].')
        return to_polars(self.path_rows.table())

    @cached_property
    def rejected(self) -> "pl.DataFrame":
        return rejected_frame(self.rejected_rows)

    def _blocks(self) -> list[Block]:
        headlines = row_grid(all_rows(self.summary, self.totals.measures))
        return [headlines, *self._group_blocks(), frames_note(self._frames(), self.out)]

    def _group_blocks(self) -> list[Block]:
        by = self.totals.by
        return first_rows(self.totals.groups(), len(by), ROWS_DISPLAYED, ".groups") if by else []

    def _frames(self) -> list[str]:
        kept = {"groups": self.totals.by, "paths": self.path_rows, "rejected": self.rejected_rows}
        return ["policies", "cashflows", *filter(kept.get, kept)]


def rejected_frame(rows: RowSink | None) -> "pl.DataFrame":
    if rows is None:
        raise ThieleError(
            "This run rejected no rows. Pass skip_invalid=True to go on without invalid ones."
        )
    return to_polars(rows.table())
