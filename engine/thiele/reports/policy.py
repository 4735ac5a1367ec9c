"""One model point, found by its id and checked as a run would check it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from thiele.basis.load import Basis
from thiele.compiler.front.product import Request, Traced, trace_product
from thiele.errors import InvalidPolicy, ThieleError, listing
from thiele.language.inputs import blank_is_a_code
from thiele.language.product import outputs_of
from thiele.language.scope import Setup
from thiele.modelpoints.faults import FaultReport, Rows, reading_faults
from thiele.modelpoints.source import Chunk, Points
from thiele.reading.cells import as_text, single, text_array, to_numpy
from thiele.runner.job import Job
from thiele.runner.line import Line
from thiele.tables.table import Key
from thiele.text import exact

_ROWS_NAMED = 5


@dataclass(frozen=True)
class Policy:
    id: str
    place: str
    point: dict[str, Key]
    setup: Setup
    basis: Basis

    def traced(self, **wanted: Any) -> Traced:
        """The graph of the product's outputs. `wanted` are further fields of the Request."""
        request = Request(outputs_of(self.setup.product), **wanted)
        present = frozenset({*self.point, "count"})
        return trace_product(self.setup, present, request, self._texts_of)

    def _texts_of(self, column: str) -> list[str]:
        return [str(self.point.get(column, self.setup.columns[column].default or ""))]

    def input_text(self, name: str, value: Key) -> str:
        column = self.setup.columns.get(name)
        is_code = column is not None and value == column.blank and blank_is_a_code(column)
        return "blank" if is_code or value == "" else exact(value)


def find_policy(points: Points, basis: Basis, policy_id: object) -> Policy:
    job, wanted = Job(points, basis), as_text(policy_id)
    job.source.reports_flaws = True  # those of other rows do not matter here
    job.refuse_near_misses()
    found: list[Chunk] = []
    examples: list[str] = []
    count = 0
    for chunk in job.source.chunks(_columns(job)):
        ids = single(chunk.table["policy_id"])
        examples += [repr(as_text(cell)) for cell in ids[: 3 - len(examples)].to_pylist()]
        rows = _rows_of(ids, wanted)
        count += len(rows)
        for row in rows[: _ROWS_NAMED - len(found)].tolist():
            flaws = {0: chunk.flaws[row]} if row in chunk.flaws else {}
            found.append(Chunk(chunk.index(row), chunk.table.slice(row, 1), flaws))
    if not found:
        raise ThieleError(
            f"There is no policy {wanted!r} in {job.source.label}. Give a policy_id exactly as "
            f"it stands there, such as {listing(examples)}."
        )
    places = [job.source.place(row.first) for row in found]
    if count > 1:
        raise ThieleError(
            f"Policy {wanted!r} is on {count:,} rows: {'; '.join(places)}"
            f"{'; ...' * (count > len(places))}. Give each row a policy_id of its own."
        )
    batches, faults = job.load(found[0])
    report = FaultReport(job.source)
    report.add(found[0], reading_faults(found[0]) or faults)
    report.raise_any()
    line = batches[0].line
    return Policy(wanted, places[0], dict(_values(line, found[0].table)), line.setup, basis)


def _columns(job: Job) -> list[str]:
    """Those that a run reads, and any that only a formula outside the outputs does."""
    names = dict.fromkeys(job.columns)
    for line in job.lines.values():
        for name in sorted(line.present - names.keys()):
            with suppress(ThieleError):
                job.source.require({name: ""})
                names[name] = None
    return list(names)


def _rows_of(ids: pa.Array, wanted: str) -> Rows:
    if pa.types.is_dictionary(ids.type):
        ids = ids.dictionary.cast(pa.string()).take(ids.indices)
    if pa.types.is_floating(ids.type):
        return np.flatnonzero([as_text(cell) == wanted for cell in ids.to_pylist()])
    texts = pc.utf8_trim_whitespace(ids.cast(pa.string()))
    target = text_array([wanted.encode(errors="replace").decode()])
    return np.flatnonzero(to_numpy(pc.is_in(texts, target).cast(pa.uint8())))


def _values(line: Line, row: pa.Table) -> Iterator[tuple[str, Key]]:
    for name, reader in line.readers.items():
        if name not in line.present or name not in row.column_names:
            continue
        faults = reader.read(row[name], np.empty(1))
        if not faults:
            yield name, reader.value(row[name], 0)
        elif reader.column.default is not None and as_text(row[name][0].as_py()):
            raise InvalidPolicy(faults[0].explain(0))
