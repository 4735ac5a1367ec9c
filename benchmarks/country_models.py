"""The models in examples/, beside the built-in universal life.

    python benchmarks/country_models.py

The first run is of one policy with an empty kernel cache, in a process that has run another
product. The models then take turns on sampled portfolios, with every output.
"""

import importlib
import os
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import thiele
from timing import best_times

ROOT = Path(__file__).parents[1]
ROWS = {"indexed_ul": 2**17, "with_profits": 2**17, "berufsunfaehigkeit": 2**12}


def main() -> None:
    built_in = thiele.load_basis(ROOT / "assumptions/universal_life.toml")
    inputs = {"universal_life": (thiele.generate(built_in, 2**17, seed=1), built_in)}
    for name, rows in ROWS.items():
        model = importlib.import_module(f"examples.{name}")
        inputs[name] = model.sample_points(rows, 1), thiele.load_basis(model.basis())
    first, months = {}, {}
    for name, (points, basis) in inputs.items():
        start = time.perf_counter()
        thiele.run(points[:1], basis)
        # Generating the universal life's policies has compiled it already.
        first[name] = f"{time.perf_counter() - start:.1f}" if name in ROWS else ""
        months[name] = thiele.run(points, basis).policy_months
    seconds = best_times({name: partial(thiele.run, *own) for name, own in inputs.items()}, 2)
    print(f"{'':19}first run, s   policies a second   million policy-months a second")
    for name, taken in seconds.items():
        policies, speed = len(inputs[name][0]) / taken, months[name] / taken / 1e6
        print(f"{name:19}{first[name]:>12}{policies:20,.0f}{speed:14.2f}")


if __name__ == "__main__":
    sys.path.append(str(ROOT))
    with tempfile.TemporaryDirectory() as cache:
        os.environ["THIELE_CACHE_DIR"] = cache
        main()
