"""Thiele against the hand-tuned lanes kernels, on distinct policies in memory.

    python benchmarks/speed.py [ROWS] [PROCESSES]

Thiele's time includes validation and building both result frames. The yardstick's starts from
arrays that are already prepared. Within a process the contenders take turns, and the kernel's
working memory is put at several addresses. A process's ratio is the median of those.
"""

import multiprocessing
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import lanes
import lifelib_inputs
import thiele
from portfolios import distinct_points
from thiele.native import memory
from timing import best_times

MODELS = {
    "basic_term": (lifelib_inputs.basic_term_points, lanes.term_inputs, lanes.term_blocks),
    "cash_value": (lifelib_inputs.cash_value_points, lanes.savings_inputs, lanes.savings_blocks),
}
OUTPUTS = {"npv and signature": ["npv", "signature"], "every output": None}
OFFSETS = (0, 64, 2048, 4032, 2**18 + 1024)  # in bytes, from the start of a huge page
_BLOCKS, _BLOCK_SIZE = 6, 2**20


def working_memory(offset: int) -> list[np.ndarray]:
    return [memory.new_array(_BLOCK_SIZE)[offset // 8 :] for _ in range(_BLOCKS)]


def compare(name: str, folder: Path, rows: int) -> tuple[float, dict[str, list[float]]]:
    """The yardstick's seconds, and the ratio at each address for each set of outputs."""
    sample, prepare, kernel = MODELS[name]
    points = distinct_points(sample(), rows)
    columns, tables = prepare(points)
    frame, basis = pl.from_pandas(points), thiele.load_basis(folder / f"{name}.toml")
    blocks = {offset: working_memory(offset) for offset in OFFSETS}

    def project(label: str, offset: int) -> np.ndarray:
        memory._spares[:] = blocks[offset]
        result = thiele.run(frame, basis, OUTPUTS[label])
        assert len(result.cashflows)
        return result.policies["npv"].to_numpy()

    def yardstick() -> np.ndarray:
        return lanes.in_lanes(kernel, columns, tables)[0]

    ours = {(label, at): partial(project, label, at) for label in OUTPUTS for at in OFFSETS}
    expected, seconds = yardstick(), best_times({"yardstick": yardstick, **ours}, repeats=7)
    for label in OUTPUTS:
        np.testing.assert_allclose(project(label, 0), expected, rtol=1e-9, atol=1e-4)
    unit = seconds["yardstick"]
    return unit, {label: [seconds[label, at] / unit for at in OFFSETS] for label in OUTPUTS}


def main(rows: int = 1_000_000, processes: int = 5) -> None:
    fresh = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as scratch, fresh.Pool(1, maxtasksperchild=1) as pool:
        lifelib_inputs.write_inputs(Path(scratch))
        for model in MODELS:
            runs = [pool.apply(compare, (model, Path(scratch), rows)) for _ in range(processes)]
            units = [unit for unit, _ in runs]
            print(f"{model}, {rows:,} policies: yardstick {min(units):.3f} to {max(units):.3f} s")
            for label in OUTPUTS:
                ratios = np.array([own[label] for _, own in runs])
                by_process, by_address = (np.median(ratios, axis=axis) for axis in (1, 0))
                print(f"  {label}: worst process {by_process.max():.2f}x")
                print("    by process", by_process.round(2), "by address", by_address.round(2))
                print(f"    worst address of any process {ratios.max():.2f}x", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
