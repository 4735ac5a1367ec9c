"""From the name that a user types to a formula, in one reading of the product."""

import ast
import inspect
import re
from collections.abc import Hashable, Iterable
from typing import Any

from thiele.basis.load import basis_keys
from thiele.errors import ThieleError, listing, suggest
from thiele.language.formula import Formula
from thiele.language.product import declared, outputs_of
from thiele.language.scope import SPAN, Scope
from thiele.language.views import Given, Open, Quantity, Restart, State, View
from thiele.runner.job import Names, as_names

_T = Open("t")
_NAME = re.compile(r"""(?:"[^"]*"|'[^']*'|[^,])+""")


def split_names(names: Names) -> list[str]:
    """Names given as a list, or as text with commas. Those within brackets do not count."""
    texts = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    as_names(texts)  # type: ignore[arg-type]  # it refuses what is not text
    found: list[str] = []
    for text in texts:
        depth = 0
        for piece in _NAME.findall(text or ""):
            found += [f"{found.pop()},{piece}" if depth > 0 else piece]
            bare = re.sub(r""""[^"]*"|'[^']*'""", "", piece)
            depth += bare.count("(") - bare.count(")")
    return list(dict.fromkeys(filter(None, map(str.strip, found))))


def is_timed(quantity: Quantity, scope: Scope) -> bool:
    return _T in quantity.arguments if quantity.arguments else scope.formulas[quantity.name].timed


def quantity_named(name: str, scope: Scope) -> Quantity:
    """From a name such as `reserve`, `valuation.reserve` or `chance(t, 'ill')`."""
    dotted, bracket, rest = name.strip().partition("(")
    *prefixes, last = dotted.strip().split(".")
    product, view = scope.setup.product, View()
    formula = declared(product, Formula).get(last)
    if formula is None:
        raise ThieleError(f"{product.__name__} has no formula {last!r}. {_remedy(last, scope)}")
    views = ["valuation", *declared(product, Restart), *declared(product, State)]
    for prefix in prefixes:
        if prefix not in views:
            raise ThieleError(f"{name!r} cannot start with {prefix!r}. {suggest(prefix, views)}")
        view = getattr(scope.enter(view).product, prefix)._scope.view
    arguments = () if formula.is_named and not bracket else _arguments(formula, bracket + rest)
    if formula.is_named and arguments == (_T,):
        arguments = ()
    if not (formula.is_named or arguments):
        raise ThieleError(f"{last} needs arguments. Give at least one, as in {last}(1).")
    return Quantity(view.on_experience() if last in SPAN else view, last, arguments)


def _arguments(formula: Formula, text: str) -> tuple[Given | Open, ...]:
    """A value for each parameter, from text such as `(t, state='ill')`."""
    parameters = list(inspect.signature(formula.function).parameters.values())
    parameters = [p.replace(annotation=p.empty) for p in parameters[not formula.is_static :]]
    signature, name = inspect.Signature(parameters), formula.name

    def refusal(problem: str) -> ThieleError:
        return ThieleError(
            f"{name}{text}: {problem}. The formula is {name}{signature}. Write t for the step, "
            "and a number, a text in quotes, True, False or None for each other argument."
        )

    def value(node: ast.expr) -> Any:
        if isinstance(node, ast.Name) and node.id == "t":
            return _T
        try:
            if isinstance(found := ast.literal_eval(node), int | float | str | None):
                return found
        except (ValueError, TypeError):
            pass
        raise refusal(f"{ast.unparse(node)} cannot be an argument")

    try:
        call = ast.parse(f"f{text or '()'}", mode="eval").body
    except (SyntaxError, ValueError):
        call = None
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
        raise refusal("this is not a call")
    try:
        keywords = {str(each.arg): value(each.value) for each in call.keywords}
        bound = signature.bind(*map(value, call.args), **keywords)
    except TypeError as error:
        raise refusal(str(error)) from None
    bound.apply_defaults()
    values = [*bound.args, *bound.kwargs.values()]
    if len(bound.kwargs) > formula.code.co_kwonlyargcount:
        raise refusal("only arguments that the formula names can be given")
    if sum(each is _T for each in values) > 1:
        raise refusal("t can be given only once")
    if not all(each is _T or isinstance(each, Hashable) for each in values):
        raise refusal("one of its defaults is a list or the like")
    return tuple(each if each is _T else Given(each, type(each)) for each in values)


def _remedy(name: str, scope: Scope) -> str:
    """Users know a product by its outputs and its inputs, so those are what they ask for first."""
    setup = scope.setup
    if output := outputs_of(setup.product).get(name):
        return f"It is an output. Explain its formula, {output.formula}."
    if name not in {*setup.columns, *(key.name for key in basis_keys(setup.product).values())}:
        return suggest(name, declared(setup.product, Formula))
    formulas = [formula for formula in scope.formulas.values() if not formula.is_rule]
    readers = sorted(formula.name for formula in formulas if name in formula.code.co_names)
    examples = f": {listing(readers)}" if readers else ""
    return f"It is an input. Explain a formula that reads it{examples}."
