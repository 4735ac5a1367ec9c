"""Seeded random products that use the whole language, against an oracle in ordinary Python."""

import ast
import functools
import os
import subprocess
import sys
from dataclasses import replace

import pytest

from random_language import oracle
from random_language.comparison import compare, evaluated
from random_language.shrinking import shrink
from random_language.trials import trial_of
from random_language.writer import ROUND, TEMPLATES
from support import ROOT

SEEDS = range(int(os.environ.get("THIELE_RANDOM_SEEDS", ROUND)))
SYNTAX = """
    Add Sub Mult Div FloorDiv Mod Pow BitAnd BitOr BitXor Invert LShift RShift USub UAdd Not And Or
    Eq NotEq Lt LtE Gt GtE Is IsNot In NotIn IfExp If Match MatchValue MatchSingleton MatchOr
    MatchSequence MatchClass MatchAs NamedExpr AugAssign JoinedStr Dict Set List Tuple Subscript
    Slice Starred ListComp DictComp GeneratorExp Yield YieldFrom Lambda Nonlocal For While Break
    Continue Assert Raise
"""
NAMES = """
    divmod isinstance min max abs round int float bool sum any all len sorted next enumerate zip
    reversed map key default prod exp log log1p expm1 log10 sqrt pow floor ceil trunc fabs erf sin
    tanh isclose isinf get append lower startswith NamedTuple dataclass cached_property cache
    property staticmethod super total lowest term_months rule valuation State Restart Measure Flow
    Balance InvalidPolicy by_age by_year by_date by_kind by_work by_band by_phase
"""
trial_of = functools.cache(trial_of)


@pytest.mark.parametrize("seed", SEEDS)
def test_compiled(seed):
    difference = compare(trial_of(seed))
    assert not difference, f"{difference}\nIn tests/: python -m random_language {seed} --shrink"


@pytest.mark.parametrize("seed", SEEDS)
def test_evaluated(seed):
    trial = trial_of(seed)
    assert not compare(replace(trial, points=trial.points[:8]), evaluated)


def test_the_first_seeds_use_every_construct():
    trials = [trial_of(seed) for seed in range(ROUND)]
    templates = {(kind, template) for kind, some in TEMPLATES.items() for template in some}
    assert templates == set().union(*(trial.templates for trial in trials))
    words = set()
    for node in (node for trial in trials for node in ast.walk(ast.parse(trial.source))):
        words |= {type(node).__name__, *(getattr(node, f, None) for f in ("id", "attr", "arg"))}
        words.add(getattr(node, "name", None))
    assert not {*SYNTAX.split(), *NAMES.split()} - words
    assert {trial.months_per_step for trial in trials} == {1, 12}


def test_the_oracle_imports_nothing_from_thiele():
    code = "import sys, random_language.trials; sys.exit('thiele' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT / "tests", check=True)


SMALL = """
class Formulas:
    outputs = {"x": Measure("x"), "paid": Flow("paid")}
    def paid(self, t):
        return self.size * t
    def x(self):
        if self.n > 2:
            return self.gain + 12 // self.freq
        return None
"""


@pytest.mark.parametrize(
    ("right", "wrong", "kind"),
    [
        ("// self.freq", "// (self.freq or 1)", "fault missed"),
        ("self.size * t", "self.size * t + 0 / self.n", "wrongly rejected"),
        ("self.gain", "1e-7 + self.gain", "wrong measure"),
        ("None", "0.0", "wrong measure"),
        ("* t", "* (t + 1e-5)", "wrong total"),
    ],
)
def test_a_mistake_is_noticed(right, wrong, kind):
    trial = replace(trial_of(0), source=SMALL)
    mistaken = replace(trial, source=SMALL.replace(right, wrong))
    assert compare(trial, lambda *_: mistaken.expected()).kind == kind


def test_a_failure_is_shrunk():
    def rejects_all(basis, outputs, points):
        return oracle.Results(rejected={point["policy_id"]: "no" for point in points})

    small = shrink(replace(trial_of(0), source=SMALL), rejects_all)
    assert len(small.points) == 1
    assert "def" not in small.source
