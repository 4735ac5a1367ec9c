"""What a run returns, and what the results of all the commands have in common."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from thiele.errors import ThieleError
from thiele.runner.profitability import Profitability
from thiele.runner.sink import RowSink
from thiele.runner.summary import all_rows, first_rows, row_grid
from thiele.runner.total_tables import TotalTables
from thiele.text import Block, Displayed, Paragraph

if TYPE_CHECKING:
    import polars as pl

ROWS_DISPLAYED = 20


def to_polars(table: pa.Table) -> "pl.DataFrame":
    """Column by column, as polars' own converter uses threads that hang in a forked process."""
    import polars as pl

    return pl.DataFrame([pl.Series(name, table[name]) for name in table.column_names])


def frame(file: str, remedy: str = "") -> "cached_property[pl.DataFrame]":
    """An attribute that gives one of a result's files. `remedy` is for a result that lacks it."""

    def read(result: "BaseResult") -> "pl.DataFrame":
        if file in result._sinks:
            return to_polars(result._sinks[file].table())
        if file not in result._tables:
            raise ThieleError(f"This run has no .{Path(file).stem}. {remedy}")
        return to_polars(result._tables[file])

    read.__doc__ = f"{file}, as a polars frame."
    return cached_property(read)


@dataclass(eq=False, repr=False, kw_only=True)
class BaseResult(Displayed):
    """`_tables` and `_sinks` go by the names of their files. Only sinks grow with the portfolio."""

    summary: dict[str, Any]
    timings: Mapping[str, float]
    out: Path | None
    _sinks: Mapping[str, RowSink]
    _tables: dict[str, pa.Table] = field(default_factory=dict)

    rejected = frame("rejected.parquet", "Pass skip_invalid=True to go on without invalid rows.")

    def _frames_note(self, *more: str) -> Paragraph:
        """Where the rest of the result is."""
        names = [*(Path(file).stem for file in (*self._tables, *self._sinks)), *more]
        frames = ", ".join(f".{name}" for name in sorted(names))
        return Paragraph(f"Frames: {frames}." + (f" Files: {self.out}" if self.out else ""))


@dataclass(eq=False, repr=False, kw_only=True)
class Result(BaseResult):
    """`policies`, `cashflows` and `groups` are polars frames. `summary` is the portfolio's row."""

    totals: TotalTables
    policy_months: int
    _profitability: Profitability

    policies = frame("policies.parquet")
    paths = frame("paths.parquet", 'Ask for them, as in paths=["reserve"].')

    @cached_property
    def cashflows(self) -> "pl.DataFrame":
        return to_polars(self.totals.cashflows())

    @cached_property
    def groups(self) -> "pl.DataFrame":
        return to_polars(self.totals.groups())

    def _blocks(self) -> list[Block]:
        note = self._frames_note("cashflows", *["groups"] * bool(self.totals.by))
        return [*self._figures(), note]

    def _figures(self) -> list[Block]:
        blocks: list[Block] = [row_grid(all_rows(self.summary, self.totals.measures))]
        if by := self.totals.by:
            blocks += first_rows(self.totals.groups(), len(by), ROWS_DISPLAYED, ".groups")
        return blocks
