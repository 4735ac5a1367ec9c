"""Peak memory of `thiele run` from file to Parquet, with every output, as the portfolio grows.

python benchmarks/memory.py [ROWS]
"""

import sys
import tempfile
from pathlib import Path

import lifelib_inputs
import thiele
from timing import measure_command

if __name__ == "__main__":
    most = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000_000
    with tempfile.TemporaryDirectory() as scratch:
        lifelib_inputs.write_inputs(folder := Path(scratch))
        basis = folder / "basic_term.toml"
        for rows, suffix in ((most // 10, "parquet"), (most, "parquet"), (most, "csv")):
            points = folder / f"points.{suffix}"
            thiele.generate(basis, rows, seed=1, out=points)
            seconds, peak = measure_command(
                ["run", points, "--basis", basis, "--out", folder / "out"]
            )
            print(
                f"{rows:>12,} policies from {suffix:8} {seconds:7.2f} s {peak:7.0f} MB at the peak"
            )
