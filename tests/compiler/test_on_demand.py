"""Recursions that are worked out on demand and loops, in hard orders and at their limits."""

import functools
import math

import pytest

import thiele
from support import refusal
from thiele import Column, Measure, Product
from thiele.compiler.back import kernel


class Base(Product):
    x = Column()
    months = Column(whole=True)
    outputs = {"result": Measure("result")}

    def term_months(self):
        return self.months


def results(product, xs, months, **options):
    points = {"policy_id": range(len(xs)), "x": xs, "months": months}
    return thiele.run(points, {"product": product, "step": "monthly"}, **options)


class Triangle(Base):
    """A backward recursion reads the cohorts from the last step to the first."""

    def sick(self, t, months):
        return self.x + t if months == 0 else self.sick(t - 1, months - 1) * 0.99

    def reserve(self, t):
        if t == self.steps:
            return 0.0
        return sum(self.sick(t, months) for months in range(t + 1)) + 0.9 * self.reserve(t + 1)

    def result(self):
        return self.reserve(0)


def triangle(x, steps):
    return sum(0.9**t * (x + t - m) * 0.99**m for t in range(steps) for m in range(t + 1))


def test_values_that_are_read_against_the_grain():
    xs, months = [1.0, 2.5, 7.0], [300, 41, 0]
    found = results(Triangle, xs, months).policies["result"].to_list()
    assert found == pytest.approx(list(map(triangle, xs, months)), rel=1e-11)


def test_no_result_depends_on_the_room_to_remember_them(monkeypatch):
    roomy = results(Triangle, [1.0, 2.5], [60, 41]).policies
    monkeypatch.setattr(kernel, "ARENA_SIZE", 30_000)
    assert results(Triangle, [1.0, 2.5], [60, 41]).policies.equals(roomy)


class Lattice(Base):
    """Without its memory, this would take 2 ** steps calls."""

    def value(self, t, ups):
        if t == self.steps:
            return max(self.x * 1.1 ** (2 * ups - t) - 100, 0.0)
        return (self.value(t + 1, ups) + self.value(t + 1, ups + 1)) / 2

    def result(self):
        return self.value(0, 0)


def test_a_binomial_lattice():
    def expected(x, n):
        return sum(
            math.comb(n, k) / 2**n * max(x * 1.1 ** (2 * k - n) - 100, 0) for k in range(n + 1)
        )

    xs, months = [90.0, 100.0, 120.0], [200, 60, 1]
    found = results(Lattice, xs, months).policies["result"].to_list()
    assert found == pytest.approx(list(map(expected, xs, months)), rel=1e-11)


class Wandering(Base):
    def ways(self, n):
        return 1.0 if n < 20 else self.ways(n - 17) + self.ways(n // 2) * self.x

    def result(self):
        return self.ways(self.steps * 3)


def test_a_recursion_that_branches_over_thousands_of_steps():
    @functools.cache
    def ways(n):
        return 1.0 if n < 20 else ways(n - 17) + ways(n // 2) * 0.5

    expected = [ways(n) for n in range(9001)]
    found = results(Wandering, [0.5] * 3, [3000, 7, 1234]).policies["result"].to_list()
    assert found == [expected[9000], expected[21], expected[3702]]


class Endless(Base):
    def doublings(self):
        count, amount = 0, self.x
        while amount < 1000:
            count, amount = count + 1, amount * 2
        return count

    def down(self, n):
        return 0 if n == 0 else 1 + self.down(n - 2)

    def result(self):
        return (self.doublings() if self.x >= 0 else -1) + self.down(self.months)


def test_a_loop_that_would_not_end_does_no_harm_on_a_branch_that_is_not_taken():
    assert results(Endless, [1.0, -1.0], [4, 6]).policies["result"].to_list() == [12, 2]


def test_a_loop_that_does_not_end_names_the_policy():
    run = results(Endless, [1.0, 0.0, 500.0], [0, 0, 0], skip_invalid=True)
    assert run.policies["result"].to_list() == [10, 1]
    assert run.rejected["policy_id"].cast(int).to_list() == [1]
    assert "has not ended after 100,000 turns" in run.rejected["reason"][0]


def test_a_recursion_that_does_not_end_names_the_formula():
    message = refusal(results, Endless, [1.0, 1.0], [4, 5])
    assert "down has no starting value" in message
    assert "test_on_demand.py, line" in message
