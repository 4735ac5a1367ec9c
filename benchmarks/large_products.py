"""Products of any size, each with the right answer for a policy, worked out by a plain loop."""

from collections.abc import Callable
from typing import Any

import thiele

STEPS = 120
Shape = tuple[dict[str, Any], Callable[[float], float]]  # formulas, and the answer for a pot


def charges(size: int) -> Shape:
    """One account pays `size` charges in turn, in every step."""

    def after(k: int) -> Callable[..., float]:
        def formula(self: Any, t: int) -> float:
            before = getattr(self, f"f{k - 1}")(t)
            return before - min(before, 0.01 * k)

        return formula

    def answer(account: float) -> float:
        total = 0.0
        for t in range(STEPS):
            account += t / 12
            for k in range(1, size + 1):
                account -= min(account, 0.01 * k)
            total += account
        return total

    formulas = {f"f{k}": after(k) for k in range(1, size + 1)}
    formulas["f0"] = lambda self, t: (self.pot if t == 0 else self.last(t - 1)) + self.time(t)
    formulas["last"] = lambda self, t: getattr(self, f"f{size}")(t)
    return formulas, answer


def chain(size: int) -> Shape:
    """`size` formulas, each of which reads the one before."""

    def link(k: int) -> Callable[..., float]:
        return lambda self, t: max(getattr(self, f"f{k - 1}")(t) * 0.999, k)

    def answer(pot: float) -> float:
        values = [pot * 1.01**t for t in range(STEPS)]
        for k in range(1, size + 1):
            values = [max(value * 0.999, k) for value in values]
        return sum(values)

    formulas = {f"f{k}": link(k) for k in range(1, size + 1)}
    formulas["f0"] = lambda self, t: self.pot if t == 0 else self.f0(t - 1) * 1.01
    formulas["last"] = lambda self, t: getattr(self, f"f{size}")(t)
    return formulas, answer


def accounts(size: int) -> Shape:
    """`size` recursions, each of which passes some of its balance to the next."""

    def account(k: int) -> Callable[..., float]:
        def formula(self: Any, t: int) -> float:
            if t == 0:
                return self.pot
            kept = getattr(self, f"f{k}")(t - 1) * (0.9 - 0.1 / (k + 1))
            return kept + 0.1 * getattr(self, f"f{k - 1}")(t - 1) if k else kept

        return formula

    def answer(pot: float) -> float:
        held, total = [pot] * size, 0.0
        for _ in range(STEPS):
            total += sum(held)
            passed = [0.0, *held]
            held = [held[k] * (0.9 - 0.1 / (k + 1)) + 0.1 * passed[k] for k in range(size)]
        return total

    names = [f"f{k}" for k in range(size)]
    formulas = {name: account(k) for k, name in enumerate(names)}
    formulas["last"] = lambda self, t: sum(getattr(self, name)(t) for name in names)
    return formulas, answer


def dates(size: int) -> Shape:
    """A schedule of `size` payments, each tested for in its own month."""
    schedule = [(month, 1 / (month + 1)) for month in range(size)]

    def last(self: Any, t: int) -> float:
        return sum(self.pot * share * (self.policy_month(t) == month) for month, share in schedule)

    return {"last": last}, lambda pot: sum(pot * share for _, share in schedule[:STEPS])


def ifs(size: int) -> Shape:
    """One formula with `size` `if`s in a row."""
    lines = ["def amount(x):"]
    lines += [f"    if x > {10 * k}: x -= {1 / (k + 1)}" for k in range(size)]
    names: dict[str, Any] = {"__name__": "ifs"}
    exec("\n".join([*lines, "    return x"]), names)
    amount = names["amount"]
    formulas = {"last": lambda self, t: amount(self.pot + t)}
    return formulas, lambda pot: sum(amount(pot + t) for t in range(STEPS))


def cohorts(size: int) -> Shape:
    """Claims by month of sickness, for `size` months."""

    def sick(self: Any, t: int, months: int) -> float:
        if t == 0 or months == 0:
            return self.pot
        return self.sick(t - 1, months - 1) * (1 - 0.1 / months)

    def answer(pot: float) -> float:
        held, total = [pot] * size, 0.0
        for _ in range(STEPS):
            total += sum(held)
            held = [pot, *(held[months - 1] * (1 - 0.1 / months) for months in range(1, size))]
        return total

    last = lambda self, t: sum(self.sick(t, months) for months in range(size))  # noqa: E731
    return {"sick": sick, "last": last}, answer


SHAPES = {shape.__name__: shape for shape in (charges, chain, accounts, dates, ifs, cohorts)}


def basis_and_answer(shape: str, size: int) -> tuple[dict[str, Any], Callable[[float], float]]:
    formulas, answer = SHAPES[shape](size)
    members = {
        "pot": thiele.Column("Opening amount"),
        "outputs": {"x": thiele.Measure("x")},
        "term_months": lambda self: STEPS,
        "x": lambda self: self.total(self.last),
    }
    product = type("Large", (thiele.Product,), members | formulas)
    return {"product": product, "step": "monthly"}, answer
