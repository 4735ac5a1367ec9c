"""Each built-in product's sample basis: monthly steps, reserves and every default output.

    python benchmarks/products.py [ROWS] [PRODUCT]...

Speed is of a run in memory on generated policies. Cold is a whole `thiele run` of the sample
portfolio with an empty kernel cache.
"""

import os
import sys
import tempfile
from pathlib import Path

import thiele
from thiele.products.catalogue import BUILT_IN
from timing import best_times, measure_command

ROOT = Path(__file__).parents[1]


def cold_seconds(product: str) -> float:
    points, basis = ROOT / f"modelpoints/{product}.csv", ROOT / f"assumptions/{product}.toml"
    with tempfile.TemporaryDirectory() as scratch:
        command = ["run", points, "--basis", basis, "--out", Path(scratch) / "out"]
        return measure_command(command, os.environ | {"THIELE_CACHE_DIR": scratch})[0]


def measure(product: str, rows: int) -> None:
    basis = thiele.load_basis(ROOT / f"assumptions/{product}.toml")
    points = thiele.generate(basis, rows, seed=1)
    thiele.run(points[:1], basis)  # compiles
    results = [thiele.run(points, basis) for _ in range(2)]
    speed = results[0].policy_months / min(sum(each.timings.values()) for each in results) / 1e6
    print(f"{product:17}{speed:>8,.0f}{cold_seconds(product):>9.1f}", flush=True)


def measure_rebasing(rows: int) -> None:
    path = ROOT / "assumptions/unit_linked.toml"
    points = thiele.generate(path, rows, seed=1)
    seconds = best_times(
        {
            "plain": lambda: thiele.run(points, path),
            "rebased": lambda: thiele.run(points, path, overrides={"valuation.rebase": True}),
        },
        repeats=2,
    )
    print(f"unit_linked, rebased: {seconds['rebased'] / seconds['plain']:.0f} plain runs")


if __name__ == "__main__":
    size = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    print(f"Million policy-months a second, for {size:,} policies")
    print(f"{'':17}{'speed':>8}{'cold, s':>9}")
    for name in sys.argv[2:] or BUILT_IN:
        measure(name, size)
    if not sys.argv[2:]:
        measure_rebasing(size // 8)
