"""Six engines side by side on the same policies: answers, speed, start-up and memory.

python benchmarks/compare.py [--quick] [--rows N] [--out DIR]
"""

import argparse
import json
import os
import platform
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import lifelib_inputs
from portfolios import distinct_points
from timing import measure_python

MODELS = {
    "basic_term": lifelib_inputs.basic_term_points,
    "cash_value": lifelib_inputs.cash_value_points,
}
# The slow engines get the first rows only, and their times are scaled up.
ENGINES = {  # most rows, repeats
    "lanes": (None, 9), "thiele": (None, 9), "scalar": (None, 4),
    "jax": (100_000, 2), "numpy": (100_000, 1), "lifelib": (10_000, 1),
}  # fmt: skip
START_ROWS = 100


def measure(
    engine: str, model: str, folder: Path, rows: int, quick: bool
) -> tuple[dict[str, Any], Any]:
    most, repeats = ENGINES[engine]
    own_rows = min(rows, most or rows)
    script = [Path(__file__).with_name("contender.py"), engine, model, folder]
    figures: dict[str, Any] = {"model": model, "engine": engine, "rows": own_rows}
    env = dict(os.environ) | ({} if quick else {"THIELE_CACHE_DIR": str(folder / model)})
    for start in () if quick else ("cold_start_seconds", "warm_start_seconds"):
        figures[start] = measure_python([*script, START_ROWS, 1], env)[0]
    figures["peak_megabytes"] = measure_python([*script, own_rows, 1 if quick else repeats], env)[1]
    with np.load(folder / "answer.npz") as answer:
        return figures | {"seconds": float(answer["seconds"]) * rows / own_rows}, answer["npv"]


def compare(model: str, folder: Path, rows: int, quick: bool) -> list[dict[str, Any]]:
    points = distinct_points(MODELS[model](), rows)
    points.to_parquet(folder / f"{model}_points.parquet", row_group_size=rows)
    results, expected = [], None
    for engine in ENGINES:
        if engine == "jax" and not find_spec("jax"):
            print(f"{model:11} jax      is not installed: pip install jax")
            continue
        figures, npv = measure(engine, model, folder, rows, quick)
        expected = npv if expected is None else expected
        np.testing.assert_allclose(npv, expected[: len(npv)], rtol=1e-9, atol=1e-4, err_msg=engine)
        results.append(figures)
        figures["ratio"] = figures["seconds"] / results[0]["seconds"]
        print(f"{model:11} {engine:8} agrees on {len(npv):>9,}", "" if quick else describe(figures))
    return results


def describe(figures: dict[str, Any]) -> str:
    return (
        "{seconds:9.3f} s {ratio:9,.2f}x   start cold {cold_start_seconds:5.1f} s, "
        "warm {warm_start_seconds:5.1f} s {peak_megabytes:6,.0f} MB"
    ).format(**figures)


def draw(results: list[dict[str, Any]], rows: int, path: Path) -> None:
    figure = Figure(figsize=(9, 3), layout="constrained")
    for axes, model in zip(figure.subplots(1, len(MODELS)), MODELS, strict=True):
        own = sorted((r for r in results if r["model"] == model), key=lambda r: -r["seconds"])
        colours = ["tab:blue" if result["engine"] == "thiele" else "silver" for result in own]
        bars = axes.barh(
            [r["engine"] for r in own], [r["seconds"] for r in own], color=colours, log=True
        )
        axes.bar_label(bars, [f"{result['ratio']:,.1f}x" for result in own], padding=3)
        axes.set(title=model, xlabel=f"Seconds for {rows:,} policies")
        axes.margins(x=0.3)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="check the answers, and time nothing")
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--out", type=Path, default=Path("results/benchmark"))
    options = parser.parse_args()
    rows = START_ROWS if options.quick else options.rows
    with tempfile.TemporaryDirectory() as scratch:
        lifelib_inputs.write_inputs(folder := Path(scratch))
        results = [each for model in MODELS for each in compare(model, folder, rows, options.quick)]
    if not options.quick:
        options.out.mkdir(parents=True, exist_ok=True)
        machine = {"platform": platform.platform(), "cores": os.cpu_count()}
        report = json.dumps({"machine": machine, "rows": rows, "results": results}, indent=2)
        (options.out / "comparison.json").write_text(report + "\n", encoding="utf-8")
        draw(results, rows, options.out / "comparison.png")


if __name__ == "__main__":
    main()
