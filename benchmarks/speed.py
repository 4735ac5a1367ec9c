"""Thiele against the hand-tuned lanes kernels, on distinct policies in memory.

    python benchmarks/speed.py [ROWS]

Thiele's time includes validation, tracing the formulas and building both result frames. The
yardstick's starts from arrays that are already prepared.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import lanes
import lifelib_inputs
import thiele
from portfolios import distinct_points
from timing import best_times

MODELS = {
    "basic_term": (lifelib_inputs.basic_term_points, lanes.term_inputs, lanes.term_blocks),
    "cash_value": (lifelib_inputs.cash_value_points, lanes.savings_inputs, lanes.savings_blocks),
}


def compare(name: str, folder: Path, rows: int) -> None:
    sample, prepare, kernel = MODELS[name]
    points = distinct_points(sample(), rows)
    columns, tables = prepare(points)
    frame, basis = pl.from_pandas(points), thiele.load_basis(folder / f"{name}.toml")

    def project(outputs: list[str] | None) -> np.ndarray:
        result = thiele.run(frame, basis, outputs)
        assert len(result.cashflows)
        return result.policies["npv"].to_numpy()

    contenders = {
        "lanes yardstick": lambda: lanes.in_lanes(kernel, columns, tables)[0],
        "npv and signature": lambda: project(["npv", "signature"]),
        "every output": lambda: project(None),
    }
    expected = contenders["lanes yardstick"]()
    seconds = best_times(contenders)
    for label, contender in contenders.items():
        np.testing.assert_allclose(contender(), expected, rtol=1e-9, atol=1e-4)
        ratio = seconds[label] / seconds["lanes yardstick"]
        print(f"{name:11} {label:18} {rows:>11,} policies {seconds[label]:8.4f} s {ratio:6.2f}x")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        lifelib_inputs.write_inputs(Path(scratch))
        for model in MODELS:
            compare(model, Path(scratch), int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
