"""Each optimisation alone, and none at all, against ordinary Python.

The policies of a pack take different branches, and some branches that none takes would fail.
"""

from dataclasses import replace

import pytest

from random_language.comparison import compare
from random_language.trials import trial_of
from thiele.compiler import program
from thiele.compiler.back.kernel import Kernel
from thiele.compiler.middle.optimise import OPTIMISATIONS

# Something for each optimisation to do.
SOURCE = """
class Formulas:
    outputs = {"x": Measure("x"), "y": Measure("y"), "paid": Flow("paid"), "fund": Balance("fund")}
    at_issue = Restart(first_step="issue_step")

    def issue_step(self):
        return -self.duration_months // self.months_per_step

    def fund(self, t):
        if t == 0:
            return self.size
        return self.fund(t - 1) * (1 - self.by_age(t - 1)) ** (1 / 12) * self.size / 3 + self.due(t)

    def due(self, t):
        return 100.0 if self.freq > 0 and t == 12 // self.freq else 0.0

    def index(self, year):
        return 1.0 if year == 1 else self.index(year - 1) * 1.03

    def last_year(self, t):
        return self.index(self.policy_year(t) - 1)

    def paid(self, t):
        unused = self.by_age(t) / (self.n - 3) + self.fund(t)
        rate = self.by_age(t, age=200) if self.size > 100 else max(self.by_age(t), 0.01)
        return self.fund(t) * rate + (self.last_year(t) if self.policy_year(t) > 1 else 0.0)

    def x(self):
        total = 0.0
        for month in range(30 + self.n):
            total += (1 + self.size) ** -(month // 12 / 3)
        return total + self.total(self.paid) + self.least()

    def least(self):
        return min(self.gain, 1 / self.freq if self.n else 0)

    def grown(self):
        return self.fund(self.steps)

    def y(self):
        return self.at_issue.grown()
"""
# Three kinds of policy, with faults that only one kind, or only one month, could meet.
KINDS = """
class Formulas:
    outputs = {"x": Measure("x"), "paid": Flow("paid"), "rider": Flow("rider")}

    def fund(self, t):
        return self.size if t == 0 else self.fund(t - 1) * 1.01 + self.due(t - 1)

    def due(self, t):
        month = self.month_of_year(t)
        return self.size / (month - self.n + 5) if month * self.freq % 12 == 0 else 0.0

    def tiers(self, t, rate):
        for tier in [*range(20)]:
            rate = rate * 0.9 + min(self.fund(t), tier)
        return rate

    def rider(self, t):
        return self.tiers(t, 1 / (self.n - 1)) if self.n > 1 else 0.0

    def paid(self, t):
        return self.rider(t) + (self.tiers(t, 12 / self.freq) if self.freq > 0 else 0.0)

    def x(self):
        return self.total(self.paid)
"""
TRIALS = [replace(trial_of(0), source=source) for source in (SOURCE, KINDS)]


@pytest.fixture
def kernels_with(monkeypatch):
    def run(optimisations, trial):
        texts, prepare = [], Kernel.prepare
        with monkeypatch.context() as patch:
            patch.setattr(program, "OPTIMISATIONS", frozenset(optimisations))
            patch.setattr(Kernel, "prepare", lambda k: (texts.append(k.source.text), prepare(k)))
            assert not compare(trial)
        return texts

    return run


@pytest.mark.parametrize("name", ["none", *sorted(OPTIMISATIONS)])
def test_an_optimisation_alone_keeps_every_result(name, kernels_with):
    for trial in TRIALS:
        assert kernels_with({name, "schedule"} & OPTIMISATIONS, trial)
    assert kernels_with({name} & OPTIMISATIONS, TRIALS[0])


@pytest.mark.parametrize("name", sorted(OPTIMISATIONS))
def test_it_has_something_to_do(name, kernels_with):
    base = {"schedule"} - {name}
    assert any(kernels_with(base | {name}, each) != kernels_with(base, each) for each in TRIALS)


@pytest.mark.parametrize("trial", TRIALS, ids=["usual", "kinds"])
def test_all_of_them_together_keep_every_result(trial, kernels_with):
    assert kernels_with(OPTIMISATIONS, trial)


def test_some_policies_fail_and_most_do_not():
    assert 0 < len(TRIALS[0].expected().rejected) < len(TRIALS[0].points) / 2
