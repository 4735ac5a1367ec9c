"""One product of a basis, compiled and ready for its rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from thiele.compiler.binding import fault_codes
from thiele.compiler.kernel import Projection
from thiele.compiler.program import BoundProgram, Request, compile_product
from thiele.errors import InvalidPolicy, ThieleError, display
from thiele.language.evaluator import Evaluator, describe
from thiele.language.outputs import Balance, Flow, Measure, Output
from thiele.language.scope import Setup
from thiele.modelpoints.columns import column_readers
from thiele.modelpoints.faults import Fault, Rows
from thiele.modelpoints.source import PointSource
from thiele.native.blocks import Ints
from thiele.tables.table import Floats, Key


class Line:
    def __init__(
        self,
        setup: Setup,
        source: PointSource,
        codes: Mapping[str, Mapping[str, Any]],
        outputs: Mapping[str, Output],
        paths: Sequence[str] = (),
    ) -> None:
        self.setup, self.request = setup, Request(outputs, paths)
        self.present = frozenset(name for name in setup.columns if source.has(name))
        self.program = compile_product(setup, self.present, self.request)
        self.texts: dict[str, int] = {}
        self.bound = self.program.bind(setup, self.texts)
        self.readers = column_readers(setup, codes, self.texts)
        # Tracing also meets columns that simplify away. The plain Python evaluation reads those.
        nodes = self.program.trace.graph.nodes.values()
        traced = [
            node.value for node in nodes if node.op == "column" and node.value in self.present
        ]
        self.columns = list(dict.fromkeys(self.program.columns + traced))

    def load(self, table: pa.Table, rows: Rows | None = None) -> tuple["Batch | None", list[Fault]]:
        """The valid ones among these rows of a chunk (None for all), and the faults of the rest."""
        columns = np.empty((len(self.columns), len(table)))
        faults = [
            fault
            for name, into in zip(self.columns, columns, strict=True)
            for fault in self.readers[name].read(table[name], into)
        ]
        if rows is not None:
            faults = [replace(fault, rows=np.intersect1d(fault.rows, rows)) for fault in faults]
            faults = [fault for fault in faults if len(fault.rows)]
        if faults:
            invalid = np.concatenate([fault.rows for fault in faults])
            rows = np.setdiff1d(np.arange(len(table)) if rows is None else rows, invalid)
        columns = columns[: len(self.program.columns)]
        if rows is None:
            return Batch(self, table, slice(None), columns), faults
        return Batch(self, table, rows, columns.take(rows, axis=1)) if len(rows) else None, faults

    def point(self, table: pa.Table, row: int) -> dict[str, Key]:
        return {name: self.readers[name].value(table[name], row) for name in self.columns}

    @cached_property
    def audit(self) -> BoundProgram:
        """Finds the policies behind a total that is not finite. Compiled only when one is not."""
        program = compile_product(self.setup, self.present, replace(self.request, audit=True))
        return program.bind(self.setup, self.texts)

    def diagnose(self, point: Mapping[str, Key]) -> str:
        """Why a policy fails. The kernel only says that it does, so ask plain Python."""
        policy = Evaluator(self.setup, point)
        try:
            policy.check_rules()
            steps = policy.read("steps")
            if steps < 0:
                return f"the policy has {steps} steps. Correct its term or its duration."
            for output in self.request.outputs.values():
                _evaluate_output(policy, output, steps)
            for name in self.request.paths:
                _evaluate_output(policy, Flow(name), steps)
        except InvalidPolicy as error:
            return str(error)
        except TypeError as error:
            raise ThieleError(
                f"{self.setup.product.__name__}: a formula fails: {error}."
            ) from error
        cells = [
            (cell, value) for cell, value in policy.known.items() if value in (np.inf, -np.inf)
        ]
        cause = (
            f"{describe(cells[0][0])} is {display(cells[0][1])}"
            if cells
            else "a result is not finite"
        )
        return f"{cause}. Check the size of this policy's values and of the assumptions."


def _evaluate_output(policy: Evaluator, output: Output, steps: int) -> None:
    if isinstance(output, Measure):
        policy.read(output.formula)
        return
    for t in range(steps + isinstance(output, Balance)):
        for name in filter(None, (output.weight, output.formula)):
            policy.read(name, t)
    if isinstance(output, Flow) and output.opening:
        policy.read(output.opening)


@dataclass(frozen=True)
class Batch:
    """The rows of a chunk that belong to one Line, as the numbers that its kernel takes."""

    line: Line
    table: pa.Table
    rows: Rows | slice
    columns: Floats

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
                suspects.append(line.audit.project(self.columns).measures[-1])
        if not suspects:
            return []
        causes = suspects[0]
        for values in suspects[1:]:
            causes = np.where(np.isfinite(causes), values, causes)
        failed = np.flatnonzero(~np.isfinite(causes))
        if not len(failed):
            raise ThieleError("The portfolio's totals overflow. Check the size of the amounts.")
        codes, rows = fault_codes(causes[failed]), np.arange(len(self.table))[self.rows][failed]

        def explain(row: int) -> str:
            return line.diagnose(line.point(self.table, row))

        return [Fault((line, code), rows[codes == code], explain) for code in np.unique(codes)]
