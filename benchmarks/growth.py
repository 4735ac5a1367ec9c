"""How compiling and running grow with a product's size.

    python benchmarks/growth.py [SHAPE]...

Each size has a process of its own and an empty kernel cache. Times are of the processor, on one
thread. Memory is what the process has grown by since it ran the smallest product.
"""

import math
import os
import resource
import subprocess
import sys
import tempfile
import time

import numpy as np

import thiele
from large_products import SHAPES, STEPS, basis_and_answer

SIZES = {"cohorts": (24, 67, 200, 2000)}
_USUAL_SIZES = (20, 50, 200, 2000)
_WORK = 20_000_000  # policies times formulas


def megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def seconds(shape: str, size: int, rows: int, repeats: int = 1) -> list[float]:
    basis, answer = basis_and_answer(shape, size)
    points = {"policy_id": np.arange(rows), "pot": np.linspace(5000, 9000, rows)}
    basis, times = thiele.load_basis(basis), []
    for _ in range(repeats):
        start = time.process_time()
        found = thiele.run(points, basis, threads=1).policies["x"][0]
        times.append(time.process_time() - start)
    assert math.isclose(found, answer(5000.0), rel_tol=1e-10), (found, answer(5000.0))
    return times


def measure(shape: str, size: int) -> None:
    seconds("chain", 1, 1)  # imports, and whatever is compiled once for all products
    before = megabytes()
    (compiling,), grown, rows = seconds(shape, size, 1), megabytes() - before, _WORK // size
    running = min(seconds(shape, size, rows, 4)) / (rows * STEPS * size)
    print(f"{shape:9}{size:6}{compiling:11.2f}{grown:8.0f}{running * 1e12:12.0f}")


if __name__ == "__main__":
    if sys.argv[2:] and sys.argv[2].isdigit():
        measure(sys.argv[1], int(sys.argv[2]))
        sys.exit()
    print("          size  compile, s      MB  ps a formula, policy and step", flush=True)
    for name in sys.argv[1:] or SHAPES:
        for count in SIZES.get(name, _USUAL_SIZES):
            with tempfile.TemporaryDirectory() as cache:
                command = [sys.executable, __file__, name, str(count)]
                subprocess.run(command, env=os.environ | {"THIELE_CACHE_DIR": cache}, check=True)
