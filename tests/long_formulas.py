# ruff: noqa: E501
"""Products of any size, in each way that one can be large."""

import thiele
from thiele.compiler.front.product import Request, trace_product

HEAD = """
class Large(thiele.Product):
    pot = thiele.Column()
    outputs = {"x": thiele.Flow("x")}
    def term_months(self): return 120
    def rate(self, t): return 1 / (self.pot + t)
"""


def _formula(*lines):
    return ["def x(self, t):", *(f"    {line}" for line in lines)]


def _each(size, line):
    return [line.format(k=k, before=k - 1) for k in range(1, size + 1)]


def _spread(size, first, line, call="(t)"):
    return [first, *_each(size, line), *_formula(f"return self.f{size}{call}")]


SHAPES = {
    "ifs in turn": lambda n: _formula("y = 0", *_each(n, "if self.rate(t) > {k}: y += {k}"), "return y"),
    "early returns": lambda n: _formula(*_each(n, "if self.rate(t) > {k}: return {k}"), "return 0"),
    "elif chain": lambda n: _formula("if t < 0: y = 0", *_each(n, "elif t == {k}: y = self.pot / {k}"), "else: y = 1", "return y"),
    "appends": lambda n: _formula("y = []", *_each(n, "if self.rate(t) > {k}: y.append({k} / self.pot)"), "return sum(y)"),
    "locals": lambda n: _formula("y0 = 0", *_each(n, "y{k} = {k} / self.pot if t > {k} else y{before}"), f"return y{n}"),
    "locals and returns": lambda n: _formula(*_each(n, "y{k} = {k} / self.pot\n        if t > y{k}: return y{k}"), "return 0"),
    "keys": lambda n: _formula("y = {}", *_each(n, "y[{k}] = 0\n        if t > {k}: y[{k}] = self.pot"), "return sum(y.values())"),
    "dates": lambda n: _formula(f"return sum(self.pot * (t == m) for m in {list(range(n))})"),
    "loops": lambda n: _formula("y = 0", *_each(n, "for i{k} in range(t): y += i{k} / {k}"), "return y"),
    "sums": lambda n: _formula("y = 0", *_each(n, "y += sum(e for e in [t, {k}] if e > self.pot)"), "return y"),
    "chain": lambda n: _spread(n, "def f0(self, t): return self.pot", "def f{k}(self, t): return self.f{before}(t) * 0.9 if t > {k} else {k}"),
    "helpers": lambda n: _spread(n, "def f0(self, t, i): return i", "def f{k}(self, t, i): return self.f{before}(t, i) * 0.9 if t > {k} else {k}", "(t, 1)"),
    "second index": lambda n: _spread(n, "def f0(self, t, i): return i", "def f{k}(self, t, i): return self.f{k}(t - 1, i) + self.f{before}(t, i) if t else 0", "(t, 1)"),
    "recurring truths": lambda n: _spread(n, "def f0(self, t): return t > 3", "def f{k}(self, t): return t > 0 and (self.f{k}(t - 1) or self.f{before}(t))"),
}  # fmt: skip


def product_of(lines):
    names = {"thiele": thiele, "__name__": "large"}
    exec(HEAD + "\n".join(f"    {line}" for line in lines), names)
    return names["Large"]


def trace(product):
    (setup,) = thiele.load_basis({"product": product, "step": "monthly"}).setups.values()
    return trace_product(setup, frozenset({"pot"}), Request(product.outputs), lambda _: ())
