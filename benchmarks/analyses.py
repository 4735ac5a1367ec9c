"""Pricing, sensitivities and simulation, each against a plain run of the same product.

python benchmarks/analyses.py [SCALE]

A SCALE below 1 shrinks every size, for a quick look.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import thiele
from timing import best_times, measure_command

ASSUMPTIONS = Path(__file__).parents[1] / "assumptions"
PRICED = ("term", "universal_life", "unit_linked")
FACTORS = [0.8, 0.9, 1.1, 1.2, 1.3]
TWENTY_SHOCKS = {
    name: {f"experience.{name}.times.grid": FACTORS}
    for name in ("mortality", "lapse", "renewal_expense", "interest")
}


def against_a_run(product: str, rows: int) -> None:
    basis = thiele.load_basis(ASSUMPTIONS / f"{product}.toml")
    points = thiele.generate(basis, rows, seed=1)
    seconds = best_times(
        {
            "run": partial(thiele.run, points, basis),
            "price for a margin": partial(thiele.price, points, basis, "premium", "margin=0.05"),
            "twenty sensitivities": partial(thiele.sensitivities, points, basis, TWENTY_SHOCKS),
        },
        repeats=3,
    )
    for label, taken in seconds.items():
        runs = taken / seconds["run"]
        print(f"{product:15} {label:21} {rows:>9,} policies {taken:8.3f} s {runs:6.1f} runs")


def simulation(policies: int, scenarios: int, plain_rows: int, folder: Path) -> None:
    path = ASSUMPTIONS / "unit_linked.toml"
    basis = thiele.load_basis(path)
    many = thiele.generate(basis, max(plain_rows, policies), seed=1)
    runs = [thiele.run(many, basis) for _ in range(4)]
    plain = max(run.policy_months / run.timings["project"] for run in runs)
    # On one thread, the time spent on scenarios can be taken from the whole.
    alone = [thiele.run(many, basis, threads=1) for _ in range(3)]
    plain_alone = max(run.policy_months / run.timings["project"] for run in alone)
    simulate = partial(thiele.simulate, many.head(policies), basis, scenarios)
    whole = max(s.policy_months / s.timings["simulate"] for s in (simulate(), simulate()))
    aside = max(
        s.policy_months / (s.timings["simulate"] - s.timings["scenarios"])
        for s in (simulate(threads=1), simulate(threads=1))
    )
    many.head(policies).write_parquet(points := folder / "points.parquet")
    _, peak = measure_command(
        ["simulate", points, "--basis", path, "--scenarios", scenarios, "--out", folder / "out"]
    )
    print(
        f"{policies:>6,} policies x {scenarios:>7,} scenarios: {whole / 1e6:6.1f} million "
        f"policy-months a second, {whole / plain:4.0%} of a run's; {aside / plain_alone:4.0%} with "
        f"the scenarios' preparation aside; {peak:4.0f} MB at the peak"
    )


if __name__ == "__main__":
    scale = float(sys.argv[1]) if len(sys.argv) > 1 else 1.0
    rows = round(100_000 * scale)
    for name in PRICED:
        against_a_run(name, rows)
    with tempfile.TemporaryDirectory() as scratch:
        for shape in ((1_000, 1_000), (1, 100_000), (10_000, 1_000)):
            simulation(shape[0], round(shape[1] * scale), 2 * rows, Path(scratch))
