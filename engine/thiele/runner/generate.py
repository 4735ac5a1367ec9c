"""`thiele.generate`: a random portfolio that is known to run on a basis."""

import math
import os
import uuid
from collections.abc import Iterator, Mapping
from itertools import chain, count, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from thiele.basis.load import Basis, BasisLike, load_basis
from thiele.errors import ThieleError
from thiele.language.inputs import blank_is_a_code
from thiele.modelpoints.faults import faulty_rows
from thiele.modelpoints.sampling import Sampler
from thiele.modelpoints.source import CHUNK_ROWS, PointSource
from thiele.runner.chunks import project_batches
from thiele.runner.job import Job
from thiele.runner.result import to_polars
from thiele.runner.stream import in_order, thread_count

if TYPE_CHECKING:
    import polars as pl

_FEWEST_DRAWN = 4096
_WRITERS = {
    ".parquet": parquet.ParquetWriter,
    ".csv": csv.CSVWriter,
    ".arrow": pa.ipc.new_file,
}


def generate(
    basis: BasisLike,
    rows: int,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
) -> "pl.DataFrame | None":
    """Draw model points, as a polars frame or into the Parquet, CSV or Arrow file `out`.

    The same basis, rows and seed give the same portfolio. A file that is there is replaced.
    """
    if rows < 1 or seed < 0:
        raise ThieleError(f"rows is {rows} and seed is {seed}. Give rows from 1 and a seed from 0.")
    parts = _valid_points(load_basis(basis, overrides), rows, np.random.default_rng(seed))
    if out is None:
        return to_polars(pa.concat_tables(parts))
    path = Path(out).expanduser()
    if path.suffix.lower() not in _WRITERS:
        raise ThieleError(f"{path}: give a name that ends in {', '.join(_WRITERS)}.")
    first = next(parts)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with _WRITERS[path.suffix.lower()](str(draft), first.schema) as writer:
            writer.write_table(first)
            for part in parts:
                writer.write_table(part)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
    return None


def _valid_points(basis: Basis, rows: int, random: np.random.Generator) -> Iterator[pa.Table]:
    """Draws that the product or its tables refuse are dropped, and more are made."""
    samplers = {
        label: Sampler(setup, basis.generate[label]) for label, setup in basis.setups.items()
    }
    done, size = 0, min(max(rows, _FEWEST_DRAWN), CHUNK_ROWS)
    draws: Iterator[pa.Table]
    draws = (_in_users_names(_draw(samplers, random, size), basis) for _ in count())
    job = Job(first := next(draws), basis)
    for line in job.lines.values():
        line.bound.compile()
    draws = chain([first], draws)
    while done < rows:
        enough = islice(draws, math.ceil((rows - done) / size))
        for _, valid in in_order(lambda drawn: _valid(job, drawn), enough, thread_count(None)):
            kept = valid[: rows - done]
            yield kept.set_column(0, kept.column_names[0], _ids(done, len(kept)))
            done += len(kept)


def _valid(job: Job, drawn: pa.Table) -> pa.Table:
    """Only a projection shows which table cells a policy needs."""
    chunk = next(PointSource(drawn, job.basis.settings).chunks(list(job.columns)))
    batches, faults = job.load(chunk)
    faults += project_batches(batches, job.groups(chunk))[1]
    if not faults:
        return drawn
    kept = np.delete(np.arange(len(drawn)), faulty_rows(faults))
    if not len(kept):
        raise ThieleError(
            f"{job.basis.document.label}: none of {len(drawn):,} random model points can be "
            f"projected. For example, {faults[0].explain(int(faults[0].rows[0]))} "
            "Set the ranges to draw from under [generate]."
        )
    return drawn.take(kept)


def _ids(after: int, rows: int) -> pa.Array:
    return pa.array(np.arange(after, after + rows) + 1)


def _draw(samplers: Mapping[str, Sampler], random: np.random.Generator, size: int) -> pa.Table:
    parts = []
    for label, sampler in samplers.items():
        part = sampler.draw(random, size)
        if len(samplers) > 1:
            part = part.select([name for name in part.column_names if name != "product"])
            part = part.add_column(0, "product", pa.repeat(label, size))
        parts.append(part)
    table = pa.concat_tables(parts, promote_options="permissive")
    table = table.take(random.integers(len(parts), size=size) * size + np.arange(size))
    return table.add_column(0, "policy_id", _ids(0, size))


def _in_users_names(table: pa.Table, basis: Basis) -> pa.Table:
    renames = basis.settings.columns
    for name in [name for name in renames if name not in table.column_names]:
        column = next((s.columns[name] for s in basis.setups.values() if name in s.columns), None)
        cell = column.default if column else None
        if column and cell == column.blank and blank_is_a_code(column):
            cell = None
        table = table.append_column(name, pa.repeat(cell, len(table)))
    return table.rename_columns([renames.get(name, name) for name in table.column_names])
