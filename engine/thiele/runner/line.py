"""One product of a basis, compiled and ready for its rows."""

import copy
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from thiele.compiler.back.binding import fault_codes
from thiele.compiler.back.control import ENDLESS_LOOP
from thiele.compiler.back.kernel import Projection
from thiele.compiler.front.product import Request
from thiele.compiler.program import BoundProgram, compile_product
from thiele.errors import ThieleError
from thiele.language.outputs import Output
from thiele.language.scope import Setup
from thiele.modelpoints.columns import column_readers, distinct_texts
from thiele.modelpoints.faults import Fault, Rows
from thiele.modelpoints.source import PointSource
from thiele.native.blocks import Ints
from thiele.runner.diagnosis import diagnose, diagnose_loop
from thiele.runner.totals import OVERFLOW
from thiele.tables.table import Floats, Key


class Line:
    """`supplied` names columns that are not read: an analysis fills them in itself."""

    def __init__(
        self,
        setup: Setup,
        source: PointSource,
        codes: Mapping[str, Mapping[str, Any]],
        outputs: Mapping[str, Output],
        paths: Sequence[str] = (),
        supplied: Collection[str] = (),
    ) -> None:
        self.setup, self.request, self.supplied = setup, Request(outputs, paths), supplied
        self.present = frozenset(
            name for name in setup.columns if name in supplied or source.has(name)
        )
        self.readers = column_readers(setup, codes)
        self.texts: dict[str, list[str]] = {}  # of the columns whose text a formula takes apart
        self.program = compile_product(
            setup, self.present, self.request, partial(self._texts_of, source)
        )
        self.bound = self.program.bind(setup)
        met = [name for name in self.program.columns_met if name in setup.columns]
        self._met = [name for name in met if name in self.present]
        self._columns: list[str] | None = None
        # Only the kernel can tell whether a column that is met but absent is needed after all.
        self.columns_wanted = met if met == self._met else self.columns

    @property
    def columns(self) -> list[str]:
        """`columns_wanted`, with the kernel's first. The kernel is written if it has not been."""
        if self._columns is None:
            self._columns = list(dict.fromkeys(self.program.columns + self._met))
        return self._columns

    def _texts_of(self, source: PointSource, name: str) -> list[str]:
        if name not in self.texts:
            source.require({name: self.setup.columns[name].doc or "read by the product"})
            self.texts[name] = distinct_texts(self.readers[name], source)
        return self.texts[name]

    @property
    def tables_read(self) -> set[str]:
        """The keys of the tables in which the formulas look something up."""
        return self.program.tables_met

    def on(self, setup: Setup) -> "Line":
        """The same kernel with the numbers of another basis, which must have the same shape."""
        other = copy.copy(self)
        other.setup, other.bound = setup, self.program.bind(setup)
        return other

    def once_more_on(self, setup: Setup) -> "Line":
        """As `on`, for one of many bases that all differ from this one in the same tables."""
        other = copy.copy(self)
        other.setup, other.bound = setup, self.bound.on(setup)
        return other

    @np.errstate(over="ignore")
    def read(
        self, names: Sequence[str], table: pa.Table, rows: Rows | None = None
    ) -> tuple[Floats, list[Fault]]:
        """These columns as numbers, and the faults in these rows of them. It needs no kernel."""
        columns = np.empty((len(names), len(table)))
        found = {
            name: self.readers[name].read(table[name], into)
            for name, into in zip(names, columns, strict=True)
            if name not in self.supplied
        }
        faults = [fault for name in self.columns_wanted for fault in found.get(name, ())]
        if rows is not None:
            faults = [replace(fault, rows=np.intersect1d(fault.rows, rows)) for fault in faults]
        return columns, [fault for fault in faults if len(fault.rows)]

    def load(self, table: pa.Table, rows: Rows | None = None) -> tuple["Batch | None", list[Fault]]:
        """The valid ones among these rows of a chunk (None for all), and the faults of the rest."""
        columns, faults = self.read(self.columns, table, rows)
        if faults:
            invalid = np.concatenate([fault.rows for fault in faults])
            rows = np.setdiff1d(np.arange(len(table)) if rows is None else rows, invalid)
        if rows is None:
            return Batch(self, table, slice(None), columns), faults
        return Batch(self, table, rows, columns.take(rows, axis=1)) if len(rows) else None, faults

    def point(self, table: pa.Table, row: int) -> dict[str, Key]:
        read = [name for name in self.columns_wanted if name not in self.supplied]
        return {name: self.readers[name].value(table[name], row) for name in read}

    def audit(self) -> BoundProgram:
        """Finds the policies behind a total that is not finite. Compiled only when one is not."""
        request = replace(self.request, audit=True)
        return compile_product(self.setup, self.present, request, self.texts.__getitem__).bind(
            self.setup
        )


@dataclass(frozen=True)
class Batch:
    """The rows of a chunk that belong to one Line, as the numbers that its kernel takes."""

    line: Line
    table: pa.Table
    rows: Rows | slice
    columns: Floats  # a row for each of `line.columns`; the kernel's come first

    def column(self, name: str) -> Floats:
        """One column's numbers, which may be written to."""
        return self.columns[self.line.columns.index(name), :]

    def inputs_for(self, other: Line) -> Floats:
        """A copy of the columns that another kernel of the same product takes."""
        return np.stack([self.column(name) for name in other.program.columns])

    def take(self, positions: Rows) -> "Batch":
        """These policies of the batch, as a copy. One may be taken more than once."""
        rows = positions if isinstance(self.rows, slice) else self.rows[positions]
        return replace(self, rows=rows, columns=self.columns.take(positions, axis=1))

    def project(self, groups: Ints | None = None) -> tuple[Projection, list[Fault]]:
        """`groups` has an entry for every row of the chunk."""
        result = self.line.bound.project(
            self.columns, None if groups is None else groups[self.rows]
        )
        return result, self.faults(result)

    def faults(self, result: Projection) -> list[Fault]:
        line, program = self.line, self.line.program
        suspects = [] if result.faults is None else [result.faults]
        with np.errstate(all="ignore"):
            for name, values in zip(program.measures, result.measures, strict=False):
                if name in program.nullable:
                    if not values.min() > -np.inf:
                        suspects.append(np.where(values == np.inf, 0.0, values))
                elif not np.isfinite(values.sum()):
                    suspects.append(values)
            if not suspects and not np.isfinite(result.totals.sum() + result.paths.sum()):
                suspects.append(line.audit().project(self.columns).measures[-1])
        if not suspects:
            return []
        causes = suspects[0]
        for values in suspects[1:]:
            causes = np.where(np.isfinite(causes), values, causes)
        failed = np.flatnonzero(~np.isfinite(causes))
        if not len(failed):
            raise ThieleError(OVERFLOW)
        codes, rows = fault_codes(causes[failed]), np.arange(len(self.table))[self.rows][failed]

        supplied = {
            name: self.column(name)[failed] for name in line.supplied if name in line.columns
        }

        def explain(row: int) -> str:
            first = int(np.argmax(rows == row))
            given = {name: float(values[first]) for name, values in supplied.items()}
            # Unwatched, plain Python might never come back from such a loop.
            find = diagnose_loop if codes[first] == ENDLESS_LOOP else diagnose
            return find(line.setup, line.request, line.point(self.table, row) | given)

        place = [line.setup.product.__name__, *(t.source for t in line.setup.tables.values())]
        return [
            Fault(f"{code} in {place}", np.unique(rows[codes == code]), explain)
            for code in np.unique(codes)
        ]
