"""Annuity and assurance factors for lives of mixed ages and terms.

    python benchmarks/contingencies.py [LIVES]

Each time starts from the arrays of ages and terms, and includes checking them.
"""

import sys

import numpy as np

from thiele.contingencies import Contract, JointLife, Life, Mortality
from timing import best_times


def measure(count: int) -> None:
    random = np.random.default_rng(0)
    age, second_age = random.integers(20, 81, (2, count))
    term, interest = random.integers(1, 41, count), random.integers(0, 9, count) / 100
    table = Mortality("soa:2360", within_year="uniform")
    contenders = {
        "temporary annuity": lambda: Life(table, age).annuity(0.04, term),
        "term assurance": lambda: Life(table, age).assurance(0.04, term),
        "monthly annuity": lambda: Life(table, age).annuity(0.04, term, frequency=12),
        "endowment, paid on death": lambda: Life(table, age).assurance(
            0.04, term, endowment=True, paid="on_death"
        ),
        "annuity, nine interest rates": lambda: Life(table, age).annuity(interest, term),
        "joint life annuity": lambda: JointLife(Life(table, age), Life(table, second_age)).annuity(
            0.04, term
        ),
        "net premium": lambda: Contract(
            Life(table, age), 0.04, term, death_benefit=1
        ).net_premium(),
    }
    for label, seconds in best_times(contenders, repeats=5).items():
        print(f"{label:30} {count:>11,} lives {seconds:8.4f} s")


if __name__ == "__main__":
    measure(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
