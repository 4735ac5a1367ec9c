"""From the name that a user types to a formula, in one reading of the product."""

from thiele.basis.load import basis_keys
from thiele.errors import ThieleError, listing, suggest
from thiele.language.product import declared, outputs_of
from thiele.language.scope import SPAN, Scope
from thiele.language.views import Quantity, Restart, State, View


def quantity_named(name: str, scope: Scope) -> Quantity:
    """From a name such as `reserve`, `valuation.reserve` or `at_issue.net_premium`."""
    *prefixes, last = name.strip().split(".")
    product, view = scope.setup.product, View()
    if last not in scope.formulas:
        raise ThieleError(f"{product.__name__} has no formula {last!r}. {_remedy(last, scope)}")
    views = ["valuation", *declared(product, Restart), *declared(product, State)]
    for prefix in prefixes:
        if prefix not in views:
            raise ThieleError(f"{name!r} cannot start with {prefix!r}. {suggest(prefix, views)}")
        view = getattr(scope.enter(view).product, prefix)._scope.view
    return Quantity(view.on_experience() if last in SPAN else view, last)


def _remedy(name: str, scope: Scope) -> str:
    """Users know a product by its outputs and its inputs, so those are what they ask for first."""
    setup = scope.setup
    if output := outputs_of(setup.product).get(name):
        return f"It is an output. Explain its formula, {output.formula}."
    if name not in {*setup.columns, *(key.name for key in basis_keys(setup.product).values())}:
        return suggest(name, scope.formulas)
    formulas = [formula for formula in scope.formulas.values() if not formula.is_rule]
    readers = sorted(formula.name for formula in formulas if name in formula.code.co_names)
    examples = f": {listing(readers)}" if readers else ""
    return f"It is an input. Explain a formula that reads it{examples}."
