"""A policy that fails is named, with the formula, the line and the cause."""

import math
import sys

import pytest

import thiele
from support import refusal
from thiele import Column, Flow, Measure, Product


def root(x):
    return abs(x**0.5)  # root


class Base(Product):
    n = Column("1 is sound and 30 is not", whole=True)
    outputs = {"result": Measure("result")}

    def term_months(self):
        return 24


class Factorial(Base):
    def result(self):
        return math.factorial(self.n + 3) // math.factorial(self.n)  # factorial


class Root(Base):
    def result(self):
        return root(10.0 - self.n)


class ComparedRoot(Base):
    def result(self):
        return max(1.0, (10.0 - self.n) ** 0.5)  # compared


class Loop(Base):
    def result(self):
        x = 10.0 - self.n
        for _ in range(self.n):
            x *= 1.01
        while x < 100: x *= 1.001  # fmt: skip # noqa: E701 # loop
        return x


class Squares(Base):
    def result(self):
        n = self.n
        while n != 1: n = n * n  # fmt: skip # noqa: E701 # squares
        return n


class LongSum(Base):
    def result(self):
        return max(range(1 if self.n < 10 else self.n * 10**12))  # range


class PastTheBase(Base):
    def annuity(self, age):  # base
        return 0 if age == 20 else 1 + 0.9 * self.annuity(age + 1)

    def result(self):
        return self.annuity(self.n)


class Unbound(Base):
    def result(self):
        if self.n < 10:
            rate = 2.0
        return rate * self.n  # unbound


class NoneInSum(Base):
    def part(self):
        return 1.0 if self.n < 10 else None

    def result(self):
        return sum([self.part(), 2.0])  # sum


class NoneInFlow(Base):
    outputs = {"result": None, "paid": Flow("paid")}

    def paid(self, t):  # flow
        return 1.0 if self.n < 10 else None


class Index(Base):
    def result(self):
        return [0.1, 0.2, 0.3][self.n]  # index


CASES = {
    "factorial": (Factorial, ["result()", "math.factorial(self.n + 3)", "2**53", "math.comb"]),
    "root": (Root, ["result()", "x ** 0.5 is not a real number"]),
    "compared": (ComparedRoot, ["result()", "** 0.5 is not a real number"]),
    "loop": (Loop, ["in result", "has not ended"]),
    "squares": (Squares, ["in result", "has not ended"]),
    "range": (LongSum, ["in result", "has not ended"]),
    "base": (PastTheBase, ["annuity(30) -> annuity(31)", ">="]),
    "unbound": (Unbound, ["in result", "'rate'"]),
    "sum": (NoneInSum, ["in result", "None"]),
    "flow": (NoneInFlow, ["paid(0)", "is None"]),
    "index": (Index, ["result()", "the index is 30 and the length is 3"]),
}
POINTS = {"policy_id": ["fine", "bad"], "n": [1, 30]}


@pytest.mark.parametrize("case", CASES)
def test_the_policy_the_line_and_the_cause_are_named(case):
    (product, words), tracer = CASES[case], sys.gettrace()
    with open(__file__) as file:
        (line,) = (n for n, text in enumerate(file, 1) if text.endswith(f"# {case}\n"))
    result = thiele.run(POINTS, {"product": product, "step": "annual"}, skip_invalid=True)
    assert result.rejected["policy_id"].to_list() == ["bad"]
    for each in [f"test_diagnosis.py, line {line}", *words]:
        assert each in result.rejected["reason"][0]
    assert sys.gettrace() is tracer


def test_explain_names_the_policy():
    basis = {"product": PastTheBase, "step": "annual"}
    assert "(policy bad)" in refusal(lambda: thiele.explain(POINTS, basis, "bad").measures)


def test_a_fault_of_the_product_stops_the_run_and_names_the_policy():
    class Circle(Base):
        def result(self):
            return self.result() if self.n > 10 else 1.0

    message = refusal(thiele.run, POINTS, {"product": Circle, "step": "annual"}, skip_invalid=True)
    assert "is a circle" in message
    assert "(policy bad)" in message


def test_a_misspelt_heading_is_suggested():
    class Paying(Base):
        premium = Column("A year's")

        def result(self):
            return self.premium

    points = {"policy_id": [1], "Premum": [5]}
    message = refusal(thiele.run, points, {"product": Paying, "step": "annual"})
    assert "Did you mean 'Premum'?" in message
