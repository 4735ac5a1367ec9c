"""How long a whole command takes on a sample, as a multiple of a run that compiles nothing.

    python benchmarks/startup.py [ROUNDS]

The commands take turns. Except for the first run ever, each starts from a kernel cache that holds
what the README's sample run left in it.
"""

import os
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

import thiele
from timing import measure_command

PRODUCTS = """
from large_products import basis_and_answer
from thiele.products import TermAssurance

Large = basis_and_answer("charges", 300)[0]["product"]


class Edited(TermAssurance):
    def lapse_multiplier(self, t):
        return 1.5 if self.policy_year(t) == 2 else 1.0
"""


def commands(folder: Path) -> dict[str, list[object]]:
    def run(points: str, basis: str, *options: str) -> list[object]:
        paths = folder / f"modelpoints/{points}.csv", folder / f"assumptions/{basis}.toml"
        return ["run", paths[0], "--basis", paths[1], "--out", folder / "results", *options]

    thiele.init(folder)
    (folder / "assumptions/mine.py").write_text(PRODUCTS)
    (folder / "assumptions/large.toml").write_text('product = "mine.py:Large"\nstep = "monthly"\n')
    rows = "".join(f"{number},{5000 + number}\n" for number in range(5000))
    (folder / "modelpoints/large.csv").write_text("policy_id,pot\n" + rows)
    return {
        "warm term": run("term", "term"),
        "first run ever": run("term", "term"),
        "edited formula": run("term", "term", "--set", "product=mine.py:Edited"),
        "edited choice": run("term", "term", "--set", "valuation.method=net_premium"),
        "added tax rate": run("term", "term", "--set", "experience.tax_rate=0.2"),
        "edited outputs": run("term", "term", "--outputs", "npv,irr,signature,reserve"),
        "first annuity": run("annuity", "annuity"),
        "first mixed": run("mixed", "mixed"),
        "300 formulas": run("large", "large"),
        "--help": ["--help"],
    }


def main(rounds: int = 5) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        cache, warm, contenders = folder / "cache", folder / "warm", commands(folder)
        paths = os.pathsep.join([str(Path(__file__).parent), os.environ.get("PYTHONPATH", "")])
        env = os.environ | {"THIELE_CACHE_DIR": str(cache), "PYTHONPATH": paths}
        measure_command(contenders["warm term"], env)
        shutil.copytree(cache, warm)
        seconds: dict[str, list[float]] = {label: [] for label in contenders}
        for _ in range(rounds):
            for label, arguments in contenders.items():
                shutil.rmtree(cache, ignore_errors=True)
                if label != "first run ever":
                    shutil.copytree(warm, cache)
                seconds[label].append(measure_command(arguments, env)[0])
    unit = statistics.median(seconds["warm term"])
    for label, own in seconds.items():
        median = statistics.median(own)
        print(f"{label:16}{median:6.2f} s{median / unit:6.2f}x   worst {max(own) / unit:.2f}x")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
