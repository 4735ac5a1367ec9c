"""How BasicTerm_ME scales: with threads, with rows, and from Parquet to Parquet.

python benchmarks/scaling.py [ROWS_ON_DISK]
"""

import sys
import tempfile
from pathlib import Path

import polars as pl
import pyarrow as pa
from pyarrow import parquet

import lanes
import lifelib_inputs
import thiele
from portfolios import distinct_points
from timing import best_times, measure_command

MILLION, OUTPUTS = 1_000_000, "npv,signature"


def write_points(path: Path, millions: int) -> None:
    sample = lifelib_inputs.basic_term_points()
    schema = pa.Schema.from_pandas(distinct_points(sample, 1))
    with parquet.ParquetWriter(path, schema) as writer:
        for number in range(millions):
            points = distinct_points(sample, MILLION, seed=2 * number)
            points["policy_id"] += number * MILLION
            writer.write_table(pa.Table.from_pandas(points))


def main(folder: Path, millions: int) -> None:
    lifelib_inputs.write_inputs(folder)
    basis = thiele.load_basis(folder / "basic_term.toml")
    points = distinct_points(lifelib_inputs.basic_term_points(), 10 * MILLION)
    frame, (columns, tables) = pl.from_pandas(points), lanes.term_inputs(points[:MILLION])
    write_points(folder / "points.parquet", millions)
    seconds = best_times(
        {
            "yardstick": lambda: lanes.in_lanes(lanes.term_blocks, columns, tables),
            "a tenth": lambda: thiele.run(frame[:MILLION], basis, OUTPUTS, threads=2),
            "two threads": lambda: thiele.run(frame, basis, OUTPUTS, threads=2),
            "one thread": lambda: thiele.run(frame, basis, OUTPUTS, threads=1),
        },
        repeats=5,
    )
    print(f"Two threads against one: {seconds['one thread'] / seconds['two threads']:.2f}x as fast")
    print(f"Ten times the rows: {seconds['two threads'] / seconds['a tenth']:.2f}x the time")
    arguments = ["run", folder / "points.parquet", "--basis", folder / "basic_term.toml"]
    whole, peak = measure_command([*arguments, "--out", folder / "out", "--outputs", OUTPUTS])
    ratio = whole / (millions * seconds["yardstick"])
    print(
        f"{millions} million, Parquet to Parquet: {whole:.1f} s, {ratio:.2f}x lanes, {peak:.0f} MB"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) // MILLION if len(sys.argv) > 1 else 100)
