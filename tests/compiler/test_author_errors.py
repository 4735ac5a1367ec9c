# ruff: noqa: E501
"""What cannot be compiled is refused at the author's line."""

import textwrap

import pytest

import thiele
from support import refusal
from thiele.compiler.front import subscripts

HEAD = """\
import itertools, math, random
from fractions import Fraction
import numpy as np
SEEN = []
from thiele import Assumption, Balance, Column, Flow, Measure, Product, Rebase, Restart
class Mine(Product):
    x = Column()
    n = Column(whole=True)
    plan = Column(choices=("gold", "silver"))
    rate = Assumption(default=0.1)
    load = Assumption()
    fee = Assumption()
    outputs = {"a": Flow("a")}
    def term_months(self): return 60
    def b(self, t): return self.x * t
    def first(self): return self.b(1)
"""
TABLES = {
    "load": {"by": "band", "values": {"1": 0.5}, "otherwise": 1.0},
    "fee": {"by": "grade", "values": {"A": 0.5}, "otherwise": 1.0},
}
CASES = {
    "circle": ("def a(self, t):\n return self.c(t)\ndef c(self, t):\n return self.a(t)  # here", "is a circle"),
    "cancelling offsets": ("def a(self, t): return self.c(t + 1)  # here\ndef c(self, t): return self.a(t - 1)  # here", "is a circle"),
    "both ways": ("def a(self, t):\n return 0 if t in (0, self.steps) else self.a(t - 1) + self.a(t + 1)  # here", "is a circle"),
    "own total": ("def a(self, t): return self.total(self.a)  # here", "is a circle"),
    "no start": ("def a(self, t):  # here\n return self.a(t - 1) + 1", "no starting value"),
    "no end": ("def a(self, t):  # here\n return self.a(t + 1) + self.x", "no starting value"),
    "try": ("def a(self, t):\n try: return 1 / self.x  # here\n except ZeroDivisionError: return 0  # here", "`try`"),
    "misspelt name": ("def a(self, t):\n return self.ratee(t)  # here", "Did you mean 'rate'"),
    "misspelt choice": ("def a(self, t):\n return self.plan == 'glod'  # here", "Did you mean 'gold'"),
    "formula not called": ("def a(self, t):\n return 1 if self.b else 0  # here", "Write self.b(t)"),
    "assumption not called": ("def a(self, t):\n return self.x * self.rate  # here", "Write self.rate(t)"),
    "column called": ("def a(self, t):\n return self.x()  # here", "Remove the brackets"),
    "square brackets": ("def a(self, t):\n return self.b[t]  # here", "Write self.b(t)"),
    "caret": ("def a(self, t):\n return 1.03 ^ t  # here", "Write ** instead"),
    "t forgotten": ("def a(self, t):\n return self.first(t)  # here", "its definition at"),
    "no t": ("def a(self, t):\n return self.b()  # here", "Write self.b(t)"),
    "assignment": ("def a(self, t):\n self.y = t  # here", "cannot assign"),
    "no return": ("def a(self, t):  # here\n self.b(t)", "None"),
    "rebased with a t": ("r = Rebase(columns={})\ndef a(self, t):\n return self.r(t).b(0)  # here", "only formulas without"),
    "rebased total": ("r = Rebase(columns={})\ndef a(self, t):\n return self.r(t).total(lambda k: k)  # here", "through a Rebase"),
    "rebased twice": ("r = Rebase(columns={})\ndef c(self): return self.a(1)\ndef a(self, t):\n return self.r(t).c()  # here", "r is read within r"),
    "rebased circle": ("r = Rebase(columns={'x': 'a'})\ndef a(self, t):\n return self.r(t - 1).first() if t else 1  # here", "depend on what is read"),
    "rebased column": ("r = Rebase(columns={'plam': 'b'})\ndef a(self, t):\n return self.r(t).first()  # here", "Did you mean 'plan'"),
    "rebased formula": ("r = Rebase(columns={'x': 'first'})\ndef a(self, t):\n return self.r(t).first()  # here", "a formula of t"),
    "rebased clock": ("r = Rebase(columns={'duration_months': 'b'})\ndef a(self, t):\n return self.r(t).first()  # here", "moves the clock"),
    "with": ("def a(self, t):\n with open(__file__):  # here\n  return self.x", "`try` and `with`"),
    "outside list": ("def a(self, t):\n SEEN.append(self.x)  # here\n return 0", "outlives the formula"),
    "global": ("def a(self, t):\n global SEEN\n SEEN = t  # here\n return 0", "assign to a global"),
    "random": ("def a(self, t):\n return random.random()  # here", "another result each time"),
    "number as text": ("def a(self, t):\n return len(f'{self.x}')  # here", "cannot be made into text"),
    "number against text": ("def a(self, t):\n return self.x == '5'  # here", "compares a number with text"),
    "is": ("def a(self, t):\n return self.x is t  # here", "Write == instead"),
    "float as a count": ("def a(self, t):\n return sum(range(self.x))  # here", "a whole number is needed"),
    "unknown function": ("def a(self, t):\n return math.gamma(self.x)  # here", "gamma cannot be compiled"),
    "numpy needs the value": ("def a(self, t):\n return np.unique([self.x, t])[0]  # here", "unique cannot be compiled"),
    "float32": ("def a(self, t):\n return self.x * np.float32(0.1)  # here", "float32"),
    "fraction at a threshold": ("def a(self, t):\n return self.n * Fraction(1, 10) == Fraction(3, 10)  # here", "keep a Fraction exact"),
    "huge remainder": ("def a(self, t):\n return (self.n * 6364136223846793005 + 1) % 7  # here", "2**53"),
    "huge power": ("def a(self, t):\n return 3 ** (self.n * 20) % 7  # here", "2**53"),
    "huge sum": ("def a(self, t):\n return 10**17 + self.n == 10**17 + 1  # here", "2**53"),
    "odd arguments": ("def a(self, t):\n return int(self.plan, 36)  # here", "Leave out the optional"),
    "endless loop": ("def a(self, t):\n while True:  # here\n  t += 1  # here", "never ends"),
    "kind that varies": ("def a(self, t):\n return isinstance(max(self.x, 0), int)  # here", "holds both alike"),
    "huge constant": ("def a(self, t):\n return self.n < 10**400  # here", "too large"),
    "iterator twice": ("def a(self, t):\n items = (k * self.x for k in range(3))\n return sum(items) + sum(items)  # here", "only once"),
    "iterator disturbed": ("def a(self, t):\n y = [1, t]\n items = (k for k in y)\n next(items)\n y[0] = 5\n return next(items)  # here", "changed between its items"),
    "varying length": ("def a(self, t):\n y = [0.0] * self.n\n y[t] = 1  # here\n return sum(y)", "greatest length"),
    "twins in a loop": ("def a(self, t):\n y = z = [0]\n for _ in range(t): y = z = [y[0] + 1]\n y[0] += 1  # here\n return z[0]", "another name"),
    "order through **": ("def a(self, t):\n d = {'p': 1} if t else {'q': 2}\n e = {**d, 'p': 3, 'q': 4}\n return (lambda **k: list(k.values())[0])(**e)  # here", "order that varies"),
    "row changed": ("def a(self, t):\n rows = [{'v': k} for k in range(t + 1)]\n rows[0]['v'] = 5  # here\n return rows[0]['v']", "cannot be changed"),
    "last row changed": ("def a(self, t):\n rows = [{'v': 0}]\n for k in range(t):\n  rows[-1]['v'] += 1  # here\n  rows.append({'v': k})\n return sum(r['v'] for r in rows)", "cannot be changed"),
    "which row": ("def a(self, t):\n rows = [{'v': k} for k in range(t + 1)]\n return rows[0] is rows[-1]  # here", "Compare a field"),
    "decimal": ("def a(self, t):\n from decimal import Decimal\n return float(Decimal(str(self.x)))  # here", "halves going up"),
    "within a library": ("def a(self, t):\n import statistics\n return statistics.harmonic_mean([self.x, t])  # here", "harmonic_mean cannot be compiled"),
    "clock column as a method": ("def issue_age(self): return 40  # here\ndef a(self, t): return self.age(t)", "Rename the method"),
    "varying set": ("def a(self, t):\n return sum({self.x, t})  # here", "only be searched"),
    "varying key": ("def a(self, t):\n return len({self.x: 1})  # here", "a key that varies"),
    "endless closure": ("def a(self, t):\n def f(k): return f(k - 1) if k else 0  # here\n return f(t)", "calls itself without end"),
    "view of an array": ("def a(self, t):\n y = np.array([self.x, t])\n z = np.flip(y)\n y[0] = 1  # here\n return z[1]", "another name"),
    "recurring list": ("def a(self, t): return sum(self.c(t))\ndef c(self, t):  # here\n return [self.x] + [0.9 * y for y in self.c(t - 1)] if t else []", "a further argument in place of a list"),
    "cohorts in a list": ("def a(self, t): return sum(self.c(t))\ndef c(self, t):  # here\n y = [0.0] * (t + 1)\n for k in range(t): y[k + 1] = self.c(t - 1)[k]\n return y", "a further argument"),
    "text for a number": ("def a(self, t):\n return self.load(t, band=self.plan)  # here", "is given text for band"),
    "number for text": ("def a(self, t):\n return self.fee(t, grade=t)  # here", "is given a number for grade"),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_refused_at_the_authors_line(tmp_path, case):
    body, cause = CASES[case]
    source = HEAD + textwrap.indent(body, "    ")
    (tmp_path / "mine.py").write_text(source)
    basis = {"product": f"{tmp_path / 'mine.py'}:Mine", "step": "annual", "experience": TABLES}
    message = refusal(thiele.run, {"policy_id": [1], "x": [5], "n": [3], "plan": ["gold"]}, basis)
    assert cause in message
    marked = [n for n, line in enumerate(source.splitlines(), 1) if line.endswith("# here")]
    assert any(f"mine.py, line {number}" in message for number in marked), message


def test_an_error_of_the_compiler_is_not_put_down_to_the_author(tmp_path, monkeypatch):
    monkeypatch.setattr(subscripts, "pairs_of", lambda *_: None)
    (tmp_path / "mine.py").write_text(HEAD + "    def a(self, t): return {'gold': t}[self.plan]")
    basis = {"product": f"{tmp_path / 'mine.py'}:Mine", "step": "annual", "experience": TABLES}
    message = refusal(thiele.run, {"policy_id": [1], "x": [5], "n": [3], "plan": ["gold"]}, basis)
    assert "line 17, in a: Thiele cannot compile this line, through a fault of its own" in message
