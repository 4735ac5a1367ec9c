"""Compare random products with ordinary Python, for the seeds from FIRST to LAST."""

import argparse
import faulthandler
import sys

from random_language.comparison import compare, compiled, evaluated
from random_language.shrinking import shrink
from random_language.trials import trial_of


def show(trial, with_points):
    print(trial.source)
    print(f"# {len(trial.points)} policies, months_per_step = {trial.months_per_step}")
    for point in trial.points if with_points else []:
        print(f"# {point}")


def main():
    parser = argparse.ArgumentParser("python -m random_language", description=__doc__)
    parser.add_argument("first", type=int, metavar="FIRST")
    parser.add_argument("last", type=int, metavar="LAST", nargs="?")
    parser.add_argument("--source", action="store_true", help="print each product, and run none")
    parser.add_argument("--shrink", action="store_true", help="print a small form of each failure")
    parser.add_argument("--seconds", type=float, default=300, help="the most to shrink one for")
    parser.add_argument("--plain", action="store_true", help="test thiele.evaluate, not thiele.run")
    options = parser.parse_args()
    faulthandler.enable()
    seeds = range(options.first, (options.first if options.last is None else options.last) + 1)
    engine, failing = evaluated if options.plain else compiled, []
    for seed in seeds:
        if sys.stderr.isatty():
            print(f"seed {seed}", end="\r", file=sys.stderr)
        trial = trial_of(seed)
        if options.source:
            show(trial, with_points=False)
        elif difference := compare(trial, engine):
            failing.append(seed)
            print(f"seed {seed}: {difference}", flush=True)
            if options.shrink:
                show(small := shrink(trial, engine, options.seconds), with_points=True)
                print(f"# {compare(small, engine)}", flush=True)
    if not options.source:
        print(f"{len(failing)} of {len(seeds)} fail: {' '.join(map(str, failing)) or 'none'}")
    sys.exit(bool(failing))


main()
