"""paths.parquet: chosen formulas for every policy at every time."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from thiele.errors import ThieleError, suggest
from thiele.language.product import formulas_of
from thiele.modelpoints.faults import Fault, FaultReport
from thiele.modelpoints.source import Chunk
from thiele.reading.cells import to_arrow
from thiele.runner.execution import Execution
from thiele.runner.job import Job
from thiele.runner.line import Line
from thiele.runner.result import RowSink
from thiele.runner.store import Store
from thiele.runner.stream import in_order

# A policy has up to thousands of rows here, so chunks are cut much smaller.
_POLICIES_AT_ONCE = 1024


class PathWriter:
    def __init__(self, job: Job, names: Sequence[str], store: Store | None) -> None:
        self._names, self._rows = names, RowSink("paths.parquet", store)
        known = {
            label: [name for name, each in formulas_of(line.setup.product).items() if each.timed]
            for label, line in job.lines.items()
        }
        everywhere = {name for own in known.values() for name in own}
        for name in names:
            if name not in everywhere:
                raise ThieleError(
                    f"paths: no formula of t is '{name}'. {suggest(name, everywhere)}"
                )
        codes = job.basis.settings.codes
        self._job = job.with_lines(
            {
                label: Line(
                    line.setup, job.source, codes, {}, [n for n in names if n in known[label]]
                )
                for label, line in job.lines.items()
            }
        )

    def write(self, execution: Execution) -> RowSink:
        self._job.compile()
        report = FaultReport(self._job.source)
        pieces = self._pieces(execution)
        for chunk, (table, faults) in in_order(self._project, pieces, execution.threads):
            report.add(chunk, faults)
            if not report.rows:
                self._rows.append(table)
        report.raise_any()
        return self._rows

    def _pieces(self, execution: Execution) -> Iterator[Chunk]:
        for chunk in map(execution.without_rejected, self._job.chunks()):
            rows = np.arange(len(chunk.table))
            for start in range(0, len(rows), _POLICIES_AT_ONCE):
                yield chunk.take(rows[start : start + _POLICIES_AT_ONCE])

    def _project(self, chunk: Chunk) -> tuple[pa.Table, list[Fault]]:
        batches, faults = self._job.load(chunk)
        policies, times, parts = [np.arange(0)], [np.arange(0)], [np.zeros((len(self._names), 0))]
        for batch in batches:
            result, found = batch.project()
            faults += found
            lengths = result.steps.astype(np.int64) + 1
            ends = lengths.cumsum()
            result.paths[:, ends - 1] = result.measures
            values = np.full((len(self._names), ends[-1]), np.nan)
            values[[self._names.index(name) for name in batch.line.program.paths]] = result.paths
            policies.append(np.arange(len(chunk.table))[batch.rows].repeat(lengths))
            times.append(np.arange(ends[-1]) - (ends - lengths).repeat(lengths))
            parts.append(values)
        rows = np.concatenate(policies)
        order = rows.argsort(kind="stable")
        ids = chunk.table["policy_id"]
        ids = ids.cast(pa.string()) if ids.type == pa.string_view() else ids
        columns = [ids.take(to_arrow(rows[order])), to_arrow(np.concatenate(times)[order])]
        # A flow has no value at a policy's last time, where a table may well have ended.
        columns += [to_arrow(row[order], ~np.isfinite(row[order])) for row in np.hstack(parts)]
        return pa.Table.from_arrays(columns, ["policy_id", "t", *self._names]), faults
