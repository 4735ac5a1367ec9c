"""Tracing the outputs together with the formulas that a user has asked to see."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from thiele.compiler.front.product import Traced
from thiele.language.calls import arrange
from thiele.language.views import Quantity
from thiele.reports.policy import Policy
from thiele.reports.recording import RecordingEvaluator


def trace_with(
    policy: Policy, evaluator: RecordingEvaluator, extra: Sequence[Quantity], longest_unrolled: int
) -> tuple[Traced, dict[Quantity, Quantity]]:
    """Also gives the formulas of the trace that stand for `extra`, each with its proper name."""
    traced = policy.traced(longest_unrolled=longest_unrolled)
    missing = [each for each in extra if each not in _wholes(traced)]
    stand_ins = {each: each for each in extra}
    if missing:
        # Only a formula without further arguments can be asked for, so each call is given one.
        members = {}
        for number, each in enumerate(each for each in missing if each.arguments):
            members[name := f"shown_{number}_"] = _caller(each, evaluator)
            stand_ins[each] = Quantity(each.view, name)
        product = policy.setup.product
        product = type(product.__name__, (product,), members) if members else product
        policy = replace(policy, setup=replace(policy.setup, product=product))
        wanted = [stand_ins[each] for each in missing]
        traced = policy.traced(formulas=wanted, longest_unrolled=longest_unrolled)
    called = {}
    for each, stand_in in stand_ins.items():
        stand_in = each if each in _wholes(traced) else stand_in  # a recursion has a name anyway
        for found in traced.trace.formulas:
            if found._replace(part=None) == stand_in:
                called[found] = each._replace(part=found.part)
    return traced, called


def _wholes(traced: Traced) -> set[Quantity]:
    return {each._replace(part=None) for each in traced.trace.formulas}


def _caller(quantity: Quantity, evaluator: RecordingEvaluator) -> Callable[..., Any]:
    """A formula that calls the quantity. Its place is the quantity's, which a refusal names."""
    formula, name, step = evaluator.formula_of(quantity), quantity.name, object()
    values, keywords = arrange(formula.function, quantity.filled(step))
    named = {key: value for key, value in keywords.items() if value is not step}
    at = next((n for n, value in enumerate(values) if value is step), None)
    shown: Callable[..., Any]
    if at is not None:
        before, after = values[:at], values[at + 1 :]
        shown = lambda self, t: getattr(self, name)(*before, t, *after, **named)  # noqa: E731
    elif len(named) < len(keywords):
        (key,) = keywords.keys() - named.keys()
        shown = lambda self, t: getattr(self, name)(*values, **{key: t}, **named)  # noqa: E731
    else:
        shown = lambda self: getattr(self, name)(*values, **named)  # noqa: E731
    shown.__code__ = shown.__code__.replace(
        co_name=name,
        co_filename=formula.code.co_filename,
        co_firstlineno=formula.code.co_firstlineno,
    )
    return shown
