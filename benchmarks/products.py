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
from thiele.language.product import outputs_of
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
    outputs = outputs_of(basis.setups[product].product)
    no_irr = [name for name in outputs if not name.startswith("irr")]
    contenders = {
        "every output": lambda: thiele.run(points, basis),
        "without irr": lambda: thiele.run(points, basis, no_irr),
        "npv and signature": lambda: thiele.run(points, basis, ["npv", "signature"]),
    }
    months = contenders["every output"]().policy_months
    speeds = [months / seconds / 1e6 for seconds in best_times(contenders, repeats=3).values()]
    figures = "".join(f"{speed:>19,.0f}" for speed in speeds)
    print(f"{product:17}{figures}{cold_seconds(product):>9.1f}", flush=True)


if __name__ == "__main__":
    size = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    print(f"Million policy-months a second, for {size:,} policies")
    print(f"{'':17}{'every output':>19}{'without irr':>19}{'npv and signature':>19}{'cold, s':>9}")
    for name in sys.argv[2:] or BUILT_IN:
        measure(name, size)
