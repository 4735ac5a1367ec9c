"""What a run returns, and what the results of all the commands have in common."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from thiele.errors import ThieleError
from thiele.runner.profitability import Profitability
from thiele.runner.sink import RowSink
from thiele.runner.summary import Row, all_rows, first_rows, row_grid
from thiele.runner.total_tables import TotalTables
from thiele.text import Block, Displayed, Paragraph

if TYPE_CHECKING:
    import polars as pl

IN_PYTHON = 20, ".{}"  # the arguments of `_details` at a prompt or in a notebook


def to_polars(table: pa.Table) -> "pl.DataFrame":
    """Column by column, as polars' own converter uses threads that hang in a forked process."""
    import polars as pl

    columns = (pl.from_arrow(column, rechunk=False) for column in table.columns)
    return pl.DataFrame(dict(zip(table.column_names, columns, strict=True)))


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

    @abstractmethod
    def _details(self, most: int, whole: str) -> list[Block]:
        """Tables to go with the headlines. `whole` says where, by its name, a longer one is."""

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
        return [row_grid(self._headlines()), *self._details(*IN_PYTHON), note]

    def _headlines(self) -> list[Row]:
        return list(all_rows(self.summary, self.totals.measures))

    def _details(self, most: int, whole: str) -> list[Block]:
        by = self.totals.by
        return first_rows(self.totals.groups(), len(by), most, whole.format("groups")) if by else []
