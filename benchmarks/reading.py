"""How the time of a run grows with its rows, for each kind of file.

    python benchmarks/reading.py [ROWS]

Each is run at ROWS and at ten times as many; a ratio near 10 or below is growth in line with the
rows. A workbook has a tenth of the rows of the others.
"""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import polars as pl

import thiele
from timing import best_times

BASIS = Path(__file__).parents[1] / "assumptions/term.toml"
SETTINGS = {"valuation_date": "2025-12-31", "read.age_rule": "last"}


def untidy(points: pl.DataFrame, path: Path) -> None:
    table = points.write_csv(separator=";", decimal_comma=True, line_terminator="\r\n")
    path.write_bytes(f"Décès\r\n\r\n{table}Total\r\n".encode("cp1252"))


def ragged(points: pl.DataFrame, path: Path) -> None:
    """Rows of two widths."""
    lines = points.write_csv().splitlines()
    path.write_text("".join(line + "," * (n % 2) + "\n" for n, line in enumerate(lines)))


def dated(points: pl.DataFrame, path: Path) -> None:
    day = pl.int_range(pl.len()) % 28 + 1
    born, issued = pl.date(2025 - pl.col("issue_age"), 1, day), pl.date(2025, 6, day)
    points = points.with_columns(date_of_birth=born, issue_date=issued).drop("issue_age")
    points.write_csv(path, date_format="%d/%m/%Y")


def prophet(points: pl.DataFrame, path: Path) -> None:
    points.select(pl.lit("*").alias("!"), pl.all()).write_csv(path)


def half_invalid(points: pl.DataFrame, path: Path) -> None:
    channel = pl.when(pl.int_range(pl.len()) % 2 == 0).then("channel").otherwise(pl.lit("unknown"))
    points.with_columns(channel=channel).write_parquet(path)


WRITERS: dict[str, Callable[[pl.DataFrame, Path], object]] = {
    "clean.parquet": pl.DataFrame.write_parquet,
    "clean.csv": pl.DataFrame.write_csv,
    "untidy.csv": untidy,
    "ragged.csv": ragged,
    "dates.csv": dated,
    "prophet.rpt": prophet,
    "half-invalid.parquet": half_invalid,
    "workbook.xlsx": pl.DataFrame.write_excel,
}


def compare(folder: Path, rows: int) -> None:
    sample = pl.read_csv(BASIS.parents[1] / "modelpoints/term.csv")
    sample = sample.drop("duration_months", strict=False)
    basis = thiele.load_basis(BASIS, SETTINGS)
    for name, write in WRITERS.items():
        fewer = rows // 10 if name.endswith(".xlsx") else rows
        runs = {}
        for size in (fewer, 10 * fewer):
            points = sample.sample(size, with_replacement=True, seed=0)
            path = folder / f"{size}-{name}"
            write(points.with_columns(policy_id=pl.int_range(size)), path)
            runs[f"{size:,}"] = partial(thiele.run, path, basis, ["npv"], skip_invalid=True)
        seconds = best_times(runs, repeats=2)
        small, large = seconds.values()
        cells = "".join(f"{size:>12} rows {each:7.3f} s" for size, each in seconds.items())
        print(f"{name:21}{cells} {large / small:6.1f}x")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compare(Path(scratch), int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
