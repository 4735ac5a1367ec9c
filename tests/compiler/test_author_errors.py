# ruff: noqa: E501
"""What cannot be compiled is refused at the author's line."""

import textwrap

import pytest

import thiele
from support import refusal

HEAD = """\
import math
from thiele import Assumption, Balance, Column, Flow, Measure, Product, Rebase, Restart
class Mine(Product):
    x = Column()
    plan = Column(choices=("gold", "silver"))
    rate = Assumption(default=0.1)
    outputs = {"a": Flow("a")}
    def term_months(self): return 60
    def b(self, t): return self.x * t
    def first(self): return self.b(1)
"""
CASES = {
    "circle": ("def a(self, t):\n return self.c(t)  # here\ndef c(self, t): return self.a(t)  # here", "is a circle"),
    "cancelling offsets": ("def a(self, t): return self.c(t + 1)  # here\ndef c(self, t): return self.a(t - 1)  # here", "is a circle"),
    "both ways": ("def a(self, t):\n return 0 if t in (0, self.steps) else self.a(t - 1) + self.a(t + 1)  # here", "looks ahead"),
    "own total": ("def a(self, t): return self.total(self.a)  # here", "is a circle"),
    "no start": ("def a(self, t):  # here\n return self.a(t - 1) + 1", "no starting value"),
    "no end": ("def a(self, t):  # here\n return self.a(t + 1) + self.x", "no starting value"),
    "wandering time": ("def a(self, t):\n return 0 if t == 0 else self.a(t // 2)  # here", "recursi"),
    "while": ("def a(self, t):  # here\n x = self.x\n while x > 1: x /= 2\n return x", "`while`"),
    "range": ("def a(self, t):\n return sum(self.b(k) for k in range(t))  # here", "loop count"),
    "dict": ("def a(self, t):\n return {'gold': 1}[self.plan]  # here", "a dict or a set"),
    "try": ("def a(self, t):\n try: return 1 / self.x  # here\n except ZeroDivisionError: return 0  # here", "`try`"),
    "unknown function": ("def a(self, t):\n return math.sin(self.x)  # here", "cannot be compiled"),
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
    "step not named t": ("def a(self, t): return self.c(t)  # here\ndef c(self, k): return self.c(k - 1) if k else 0  # here", "name(self, t)"),
    "rebased with a t": ("r = Rebase(columns={})\ndef a(self, t):\n return self.r(t).b(0)  # here", "only formulas without"),
    "rebased total": ("r = Rebase(columns={})\ndef a(self, t):\n return self.r(t).total(lambda k: k)  # here", "through a Rebase"),
    "rebased twice": ("r = Rebase(columns={})\ndef c(self): return self.a(1)\ndef a(self, t):\n return self.r(t).c()  # here", "r is read within r"),
    "rebased circle": ("r = Rebase(columns={'x': 'a'})\ndef a(self, t):\n return self.r(t - 1).first() if t else 1  # here", "depend on what is read"),
    "rebased column": ("r = Rebase(columns={'plam': 'b'})\ndef a(self, t):\n return self.r(t).first()  # here", "Did you mean 'plan'"),
    "rebased formula": ("r = Rebase(columns={'x': 'first'})\ndef a(self, t):\n return self.r(t).first()  # here", "a formula of t"),
    "rebased clock": ("r = Rebase(columns={'duration_months': 'b'})\ndef a(self, t):\n return self.r(t).first()  # here", "moves the clock"),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_refused_at_the_authors_line(tmp_path, case):
    body, cause = CASES[case]
    source = HEAD + textwrap.indent(body, "    ")
    (tmp_path / "mine.py").write_text(source)
    basis = {"product": f"{tmp_path / 'mine.py'}:Mine", "step": "annual"}
    message = refusal(thiele.run, {"policy_id": [1], "x": [5], "plan": ["gold"]}, basis)
    assert cause in message
    marked = [n for n, line in enumerate(source.splitlines(), 1) if line.endswith("# here")]
    assert any(f"mine.py, line {number}" in message for number in marked), message
