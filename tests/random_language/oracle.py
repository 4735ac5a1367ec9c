"""What formulas mean, in ordinary Python. Nothing here comes from Thiele."""

import functools
import inspect
import math
import operator
import sys
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple


class InvalidPolicy(Exception):
    pass


FAULTS = (ArithmeticError, ValueError, LookupError, AssertionError, InvalidPolicy)
HELD_PAST_THE_END = ("policy_year", "projection_year")


class Table(NamedTuple):
    section: str
    key: str | None  # None for a single number
    experience: dict | float
    valuation: dict | float | None = None


class View(NamedTuple):
    valuation: bool = False
    state: "State | None" = None
    restart: "Restart | None" = None


@dataclass(eq=False)
class State:
    fixed: dict

    def __get__(self, policy, owner):
        return self if policy is None else policy.seen(valuation=True, state=self)


@dataclass(eq=False)
class Restart:
    first_step: int | str
    steps: int | str | None = None

    def __get__(self, policy, owner):
        return self if policy is None else policy.seen(restart=self)


@dataclass
class Measure:
    formula: str
    money: bool = True


@dataclass
class Flow:
    formula: str
    weight: str | None = None
    opening: str | None = None


@dataclass
class Balance:
    formula: str
    weight: str | None = None


def rule(method):
    method.checks_policies = True
    return method


class Plain:
    """One view of one policy: its columns, its clock and its tables."""

    count, duration_months = 1, 0

    def __init__(self, point, view=None, views=None):
        vars(self).update(point)
        self.point, self.view, self.memory = point, view or View(), {}
        self.views = {self.view: self} if views is None else views

    def seen(self, **changes):
        view = self.view._replace(**changes)
        if view not in self.views:
            self.views[view] = type(self)(self.point, view, self.views)
        return self.views[view]

    @property
    def valuation(self):
        return self.seen(valuation=True)

    def setting(self, given):
        return getattr(self.views[View()], given)() if isinstance(given, str) else given

    @property
    def first_step(self):
        if self.view.restart:
            return self.setting(self.view.restart.first_step)
        return max(0, -self.duration_months) // self.months_per_step

    @property
    def steps(self):
        if self.view.restart and self.view.restart.steps is not None:
            return self.setting(self.view.restart.steps)
        term = self.seen(valuation=False, state=None).term_months()
        return math.ceil((term - self.policy_month(0)) / self.months_per_step)

    def term_months(self):
        return self.months

    def policy_month(self, t):
        return self.duration_months + (self.first_step + t) * self.months_per_step

    def month_of_year(self, t):
        return self.policy_month(t) % 12

    def policy_year(self, t):
        return self.policy_month(t) // 12 + 1

    def age(self, t):
        return self.issue_age + self.policy_year(t) - 1

    def time(self, t):
        return (self.first_step + t) / self.steps_per_year

    def projection_month(self, t):
        return (self.first_step + t) * self.months_per_step + 1

    def projection_year(self, t):
        return max(1, (self.projection_month(t) - 1) // 12 + 1)

    def total(self, amount):
        # Since Python 3.12, `sum` does not simply add in turn.
        return functools.reduce(operator.add, map(amount, range(self.steps)), 0.0)

    def lowest(self, amount):
        return min([amount(t) for t in range(self.steps)], default=math.inf)


def _reader(table):
    def look_up(policy, t=0, **keys):
        replaced = policy.view.valuation and table.valuation is not None
        values = table.valuation if replaced else table.experience
        if not isinstance(values, dict):
            return values
        key = keys[table.key] if keys else getattr(policy, table.key)
        if callable(key):
            key = key(t) if inspect.unwrap(key).__code__.co_argcount > 1 else key()
        return values[min(key, max(values)) if table.key in HELD_PAST_THE_END else key]

    return look_up


def _is_value(thing):
    """Whether it can be handed out twice, as a list or a generator cannot."""
    if isinstance(thing, tuple):
        return all(map(_is_value, thing))
    return thing is None or isinstance(thing, int | float | str)


def _remembered(name, function, watch):
    def formula(policy, *arguments, **keywords):
        if policy.view.state and name in policy.view.state.fixed:
            return policy.view.state.fixed[name]
        if keywords or not _is_value(arguments):
            return function(policy, *arguments, **keywords)
        key = name, arguments, *map(type, arguments)
        if key in policy.memory:
            return policy.memory[key]
        value = function(policy, *arguments)
        if watch:
            watch(value)
        if _is_value(value):
            policy.memory[key] = value
        return value

    return functools.update_wrapper(formula, function)


def opener(formulas, months_per_step=1, tables=None, watch=None):
    """A function from a model point to its policy. `watch` is shown each formula's value."""
    members = {"months_per_step": months_per_step, "steps_per_year": 12 // months_per_step}
    members |= {name: _reader(table) for name, table in (tables or {}).items()}
    rules = []
    for name in dir(formulas):
        member = inspect.getattr_static(formulas, name)
        if inspect.isfunction(member):
            members[name] = _remembered(name, member, watch)
            rules += [name] * hasattr(member, "checks_policies")
    product = type("Oracle", (formulas, Plain), members)

    def open_policy(point):
        policy = product(point)
        if policy.duration_months > policy.term_months():
            raise InvalidPolicy("the contract has ended")
        for name in rules:
            getattr(policy, name)()
        return policy

    return open_policy


@dataclass
class Results:
    """By policy_id, `rejected` has a reason and `measures` a dict. `totals` are by name and row."""

    rejected: dict = field(default_factory=dict)
    measures: dict = field(default_factory=dict)
    totals: dict = field(default_factory=lambda: defaultdict(float))


def _project_one(policy, outputs):
    measures, amounts = {}, {}
    for name, output in outputs.items():
        formula = getattr(policy, output.formula)
        if isinstance(output, Measure):
            value = formula()
            measures[name] = value * policy.count if output.money and value is not None else value
            continue
        weight = getattr(policy, output.weight) if output.weight else lambda t: 1
        is_flow = isinstance(output, Flow)
        if is_flow and output.opening:
            amounts[name, policy.first_step] = policy.count * getattr(policy, output.opening)()
        for t in range(policy.steps + (not is_flow)):
            amounts[name, policy.first_step + t + is_flow] = policy.count * weight(t) * formula(t)
    return measures, amounts


@contextmanager
def _deep_stack():
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 5000))
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)


@_deep_stack()
def project(open_policy, outputs, points, faults=FAULTS):
    results = Results()
    for point in points:
        try:
            measures, amounts = _project_one(open_policy(point), outputs)
        except faults as error:
            results.rejected[point["policy_id"]] = repr(error)
            continue
        results.measures[point["policy_id"]] = measures
        for place, amount in amounts.items():
            results.totals[place] += amount
    return results
