"""Seeded random products, bases and portfolios that use every part of the formula language."""

import random

import polars as pl

HEAD = """
import math
from thiele import Assumption, Balance, Column, Flow, Measure, Product, Restart

def damp(x, cap=50.0):
    if x > cap:
        return cap + math.log(x / cap)
    return max(x, -cap)

class Random(Product):
    months = Column(whole=True)
    size = Column()
    kind = Column(choices=("a", "b", "c"))
    by_age = Assumption()
    by_year = Assumption()
    by_kind = Assumption(section="terms")
    by_date = Assumption()
    flat = Assumption()
    unset = Assumption(default=0)
    at_issue = Restart(first_step="issue_step")

    def term_months(self):
        return self.months

    def issue_step(self):
        return -self.duration_months // self.months_per_step
"""


class Writer:
    """With `faulty`, some expressions fail for some policies."""

    def __init__(self, seed, faulty):
        self.random, self.faulty = random.Random(seed), faulty
        self.series, self.values, self.lines = [], [], []

    def leaf(self, timed):
        pick = self.random.choice
        view = pick(["self", "self", "self.valuation"])
        t = "t" if timed else pick(["0", "0", "self.steps"])
        options = [
            "self.size", "self.issue_age / 30", str(round(self.random.uniform(0.1, 2), 2)),
            f"{view}.{pick(['by_age', 'by_year', 'by_kind', 'by_date', 'flat'])}({t})",
            f"(1 + {view}.{pick(['by_age', 'by_year', 'by_date'])}({t})) ** (1 / 12)",
            f"self.{pick(['time', 'policy_year', 'month_of_year'])}({t}) / 7",
            f"(self.size + self.unset({t}))",
        ]  # fmt: skip
        if self.values:
            options += [f"{pick([view, view, 'self.at_issue'])}.{pick(self.values)}()"] * 2
        for name in self.series[-4:] if self.series else []:
            times = ["t", "t", "t + 1"] if timed else ["0", "self.steps", "self.steps // 2"]
            options.append(f"{view}.{name}({pick(times)})")
            if timed:
                options.append(f"({view}.{name}(t - 1) if t > 0 else 0.5)")
        return pick(options)

    def condition(self, timed, depth):
        a, b = self.expression(timed, depth), self.expression(timed, depth)
        options = [f"{a} < {b} + 0.0137", "self.kind == 'b'", "self.kind in ('a', 'c')"]
        options += ["t == 0", "self.policy_year(t) > 2", "t % 3 == 1"] if timed else []
        first = self.random.choice(options)
        if self.random.random() < 0.3:
            return f"{first} {self.random.choice(['and', 'or', 'and not'])} {b} >= 0.71317"
        return first

    def expression(self, timed, depth=2):
        if depth <= 0:
            return self.leaf(timed)
        a, b = self.expression(timed, depth - 1), self.expression(timed, depth - 1)
        options = [
            f"({a} + {b})", f"({a} - 0.9 * {b})", f"damp({a} * {b} / 3)", f"min({a}, {b})",
            f"max({a}, {b}, 0.1)", f"({a} / (1 + abs({b})))", f"math.exp(-abs({a}))",
            f"({a} if {self.condition(timed, depth - 1)} else {b})",
            f"({a} / self.size if self.size else {b})",
        ]  # fmt: skip
        if self.faulty and self.random.random() < 0.08:
            t = "t" if timed else "0"
            options = [
                f"min({a} / self.size, 3)",
                f"max(0.0, math.log(self.size + 1e-3 * self.time({t})))",
                f"(2 if self.by_age({t}, age=self.age({t}) + 45) > 0.01 else {b})",
            ]
        return self.random.choice(options)

    def add_series(self):
        name = f"series_{len(self.series)}"
        start, now = self.expression(False, 1), self.expression(True)
        own = f"self.{name}"
        self.lines += [f"    def {name}(self, t):", *self.random.choice([
            [f"        return {now} if t < self.steps else {start}"],
            [f"        return {start} if t == 0 else self.{name}_move(t - 1)",
             f"    def {name}_move(self, t):", f"        return 0.7 * {own}(t) + {now}"],
            [f"        before = {own}(t - 1) if t > 0 else {start}",
             f"        return damp(0.6 * before + ({now} if t < self.steps else 0))"],
            [f"        if t < 2: return {start}",
             f"        return 0.4 * {own}(t - 1) + 0.3 * {own}(t - 2) + 1"],
            [f"        if t == self.steps: return {start}",
             f"        return max(0.0, 0.8 * {own}(t + 1) + {now})"],
            [f"        if t >= self.steps - 1: return {start}",
             f"        return 0.5 * {own}(t + 2) + 0.2 * {own}(t + 1) + {now}"],
        ])]  # fmt: skip
        self.series.append(name)

    def add_value(self):
        name = f"value_{len(self.values)}"
        body = self.random.choice([
            f"damp(self.total(lambda t: {self.expression(True, 1)}))",
            f"min(9, self.lowest(lambda t: {self.expression(True, 1)}))",
            self.expression(False),
        ])  # fmt: skip
        self.lines += [f"    def {name}(self):", f"        return {body}"]
        self.values.append(name)

    def source(self):
        for _ in range(7):
            self.random.choice([self.add_series, self.add_series, self.add_value])()
        self.add_series()
        self.add_value()
        outputs = {name: f"Measure('{name}')" for name in self.values[-2:]}
        outputs["flow"] = f"Flow('{self.series[-1]}', opening='{self.values[0]}')"
        outputs["held"] = f"Balance('{self.series[0]}', weight='{self.random.choice(self.series)}')"
        entries = ", ".join(f"'{name}': {output}" for name, output in outputs.items())
        return "\n".join([HEAD, *self.lines, f"    outputs = {{{entries}}}"])


def random_case(seed, faulty=False, rows=150):
    """A product's source, a basis that holds it, and model points."""
    source = Writer(seed, faulty).source()
    names = {"__name__": f"random_{seed}"}
    exec(compile(source, f"<random product {seed}>", "exec"), names)
    draw = random.Random(seed)
    unit = draw.choice([1, 12])

    def keyed(key, labels):
        return {"by": key, "values": {str(label): draw.uniform(0.001, 0.3) for label in labels}}

    basis = {
        "product": names["Random"],
        "step": "monthly" if unit == 1 else "annual",
        "terms": {"by_kind": keyed("kind", "abc")},
        "experience": {
            "by_age": keyed("age", range(18, 100)),
            "by_year": [draw.random() for _ in range(3)],
            "by_date": keyed("projection_year", range(1, 4)),
            "flat": draw.random(),
        },
        "valuation": {"by_age": {"factor": 1.2}, "flat": 0.3},
    }
    terms = [draw.randint(1, 30) for _ in range(rows)]
    points = {
        "policy_id": range(rows),
        "issue_age": [draw.randint(20, 60) for _ in terms],
        "months": [unit * term for term in terms],
        "duration_months": [unit * draw.choice([0, draw.randint(-14, term)]) for term in terms],
        "size": [0.0 if draw.random() < 0.1 else draw.uniform(0.2, 3) for _ in terms],
        "kind": [draw.choice("abc") for _ in terms],
        "count": [draw.choice([0.0, 1.0, 2.5]) for _ in terms],
    }
    return source, basis, pl.DataFrame(points)
