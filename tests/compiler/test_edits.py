# ruff: noqa: E501
"""However a product is edited in a notebook, the next run sees it."""

import pytest

import thiele

PRODUCT = """
import dataclasses, functools, types
import numpy as np, pandas as pd
from thiele import Assumption, Column, Measure, Product, State

class Mixin:
    def inherited(self): return 1

class Parent(Mixin, Product):
    def term_months(self): return 12

class Mine(Parent):
    pot = Column()
    n = Column(whole=True)
    outputs = {"x": Measure("x")}
"""
# What is defined, what x returns, and edits that each change the result.
EDITS = {
    "global": ("R = 1", "R", "R = 2"),
    "shadowed built-in": ("", "abs(self.pot)", "abs = lambda x: 2"),
    "list": ("R = [1, 2]", "R[self.n] + sum(R)", "R[1] = 5", "R.append(1)", "R = [7, 7]"),
    "nested": ("R = {'a': [1, 2]}", "R['a'][self.n] + R.get('b', 0)", "R['a'][1] = 5", "R['b'] = 1"),
    "set": ("R = {0}", "float(self.n in R)", "R.add(1)"),
    "array": ("R = np.ones((2, 2))", "R[self.n, 0] + R[0][1] + sum(R[1] * self.pot)", "R[1, 0] = 5", "R[0, 1] = 3", "R[1, 1] = 9"),
    "array to numpy": ("R = np.ones(2)", "np.average([self.pot, 1], weights=R)", "R[0] = 5"),
    "frame": ("R = pd.DataFrame({'q': [1.0, 2.0]})", "R.loc[self.n, 'q'] + R.q[0]", "R.loc[1, 'q'] = 5", "R.loc[0, 'q'] = 5"),
    "object": ("R = types.SimpleNamespace(a=1)", "R.a + getattr(R, 'b', 0)", "R.a = 2", "R.b = 1"),
    "helper": ("def f(x): return x", "f(self.pot)", "def f(x): return 2 * x", "f.__code__ = (lambda x: 3).__code__"),
    "helper of constants": ("R = 1\ndef f(): return [R]", "f()[0]", "R = 2"),
    "helper given a list": ("R = [1, 2]", "sorted([1, 2], key=R.__getitem__)[0] if len(R) > 2 else 0", "R += [0]", "R[1] = -1"),
    "defaults": ("def f(x, a=1, *, b=1): return x + a + b", "f(self.pot)", "f.__defaults__ = (2,)", "f.__kwdefaults__['b'] = 5"),
    "closure": ("def make(a): return lambda x: a * x\nf = make(1)", "f(self.pot)", "f.__closure__[0].cell_contents = 2"),
    "partial": ("f = functools.partial(lambda x, a: a * x, a=1)", "f(self.pot)", "f.keywords['a'] = 2"),
    "operator": ("class C:\n def __mul__(self, x): return x\nR = C()", "R * self.pot", "C.__mul__ = lambda self, x: 2"),
    "call": ("class C:\n def __call__(self, x): return x\nR = C()", "R(self.pot)", "C.__call__ = lambda self, x: 2"),
    "class of an object": ("class C:\n a = 1\n def f(self, x): return self.a * x", "C().f(self.pot)", "C.a = 2", "C.f = lambda self, x: 3"),
    "class attribute": ("Mine.R = [1]", "self.R[0]", "Mine.R[0] = 2", "Mine.R = [3]"),
    "method": ("Mine.f = lambda self: 1", "self.f()", "Mine.f = lambda self: 2", "Mine.f = lambda self: 3"),
    "parent's method": ("Parent.f = lambda self: 1", "self.f()", "Parent.f = lambda self: 2", "Parent.f = lambda self: 3"),
    "mixin's method": ("", "self.inherited()", "Mixin.inherited = lambda self: 2", "Mixin.inherited = lambda self: 3", "Parent.inherited = lambda self: 4", "del Parent.inherited"),
    "column": ("Mine.fee = Column(default=1)", "self.fee", "Mine.fee.default = 2", "Mine.fee = Column(default=3)"),
    "assumption": ("Mine.fee = Assumption(default=1)", "self.fee(0)", "Mine.fee.default = 2", "Mine.fee = Assumption(default=3)"),
    "state": ("Mine.s = State(fixed={'inherited': 2})", "self.s.inherited()", "Mine.s.fixed['inherited'] = 3"),
}  # fmt: skip


@pytest.mark.parametrize("case", EDITS)
def test_the_next_run_sees_an_edit(case):
    definitions, result, *edits = EDITS[case]
    names = {"__name__": "notebook"}
    exec(f"{PRODUCT}    def x(self): return {result}\n{definitions}", names)
    basis = thiele.load_basis({"product": names["Mine"], "step": "annual"})
    point = {"policy_id": 1, "issue_age": 40, "pot": 10.0, "n": 1}
    before = None
    for edit in ["", *edits]:
        exec(edit, names)
        found = thiele.run({name: [value] for name, value in point.items()}, basis).policies["x"][0]
        assert found == pytest.approx(thiele.evaluate(point, basis).x()), edit
        assert found != before, edit
        before = found
