"""`thiele.generate`: a random portfolio that is known to run on a basis."""

import os
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from thiele.basis.load import Basis, BasisLike, load_basis
from thiele.errors import ThieleError
from thiele.modelpoints.sampling import Sampler
from thiele.modelpoints.source import CHUNK_ROWS
from thiele.runner.chunks import project_chunk
from thiele.runner.job import Job
from thiele.runner.result import to_polars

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

    The same basis, rows and seed give the same portfolio.
    """
    if rows < 1 or seed < 0:
        raise ThieleError(f"rows is {rows} and seed is {seed}. Give rows from 1 and a seed from 0.")
    parts = _valid_points(load_basis(basis, overrides), rows, np.random.default_rng(seed))
    if out is None:
        return to_polars(pa.concat_tables(parts))
    path = Path(out)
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
    while done < rows:
        drawn = _in_users_names(_draw(samplers, random, size), basis)
        job = Job(drawn, basis)
        faults = project_chunk(job, next(job.chunks())).faults
        refused = np.concatenate([fault.rows for fault in faults] or [np.arange(0)])
        kept = np.setdiff1d(np.arange(size), refused)[: rows - done]
        if not len(kept):
            raise ThieleError(
                f"{basis.document.label}: none of {size:,} random model points can be projected. "
                f"For example, {faults[0].explain(int(faults[0].rows[0]))} "
                "Set the ranges to draw from under [generate]."
            )
        ids = pa.array(np.arange(done, done + len(kept)) + 1)
        yield drawn.take(kept).set_column(0, drawn.column_names[0], ids)
        done += len(kept)


def _draw(samplers: Mapping[str, Sampler], random: np.random.Generator, size: int) -> pa.Table:
    parts = []
    for label, sampler in samplers.items():
        part = sampler.draw(random, size)
        if len(samplers) > 1 and "product" in part.column_names:
            part = part.drop_columns("product")
        parts.append(part.add_column(0, "product", [[label] * size]) if len(samplers) > 1 else part)
    table = pa.concat_tables(parts, promote_options="permissive")
    table = table.take(random.integers(len(parts), size=size) * size + np.arange(size))
    return table.add_column(0, "policy_id", pa.array(np.arange(size) + 1))


def _in_users_names(table: pa.Table, basis: Basis) -> pa.Table:
    renames = basis.settings.columns
    for name in [name for name in renames if name not in table.column_names]:
        defaults = [s.columns[name].default for s in basis.setups.values() if name in s.columns]
        table = table.append_column(name, pa.array([next(iter(defaults), None)] * len(table)))
    return table.rename_columns([renames.get(name, name) for name in table.column_names])
