"""Thiele: life-insurance projections from plain Python formulas, compiled to vectorised kernels.

Names are imported on first use, so that `thiele --help` need not wait for numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from thiele import contingencies as contingencies
    from thiele.basis.load import load_basis as load_basis
    from thiele.basis.policy_rates import table as table
    from thiele.errors import InvalidPolicy as InvalidPolicy
    from thiele.errors import ThieleError as ThieleError
    from thiele.language.formula import rule as rule
    from thiele.language.inputs import Assumption as Assumption
    from thiele.language.inputs import Choice as Choice
    from thiele.language.inputs import Column as Column
    from thiele.language.outputs import Balance as Balance
    from thiele.language.outputs import Flow as Flow
    from thiele.language.outputs import Measure as Measure
    from thiele.language.product import Product as Product
    from thiele.language.views import Restart as Restart
    from thiele.products.profit_test import ProfitTest as ProfitTest
    from thiele.reports.commands import price as price
    from thiele.reports.commands import run as run
    from thiele.reports.commands import sensitivities as sensitivities
    from thiele.reports.commands import simulate as simulate
    from thiele.reports.explain import explain as explain
    from thiele.runner.evaluate import evaluate as evaluate
    from thiele.runner.generate import generate as generate
    from thiele.runner.run import check as check
    from thiele.starter import init as init

__version__ = "0.1.0"

_HOMES = {
    "Assumption": "language.inputs",
    "Balance": "language.outputs",
    "Choice": "language.inputs",
    "Column": "language.inputs",
    "Flow": "language.outputs",
    "InvalidPolicy": "errors",
    "Measure": "language.outputs",
    "Product": "language.product",
    "ProfitTest": "products.profit_test",
    "Restart": "language.views",
    "ThieleError": "errors",
    "check": "runner.run",
    "evaluate": "runner.evaluate",
    "explain": "reports.explain",
    "generate": "runner.generate",
    "init": "starter",
    "load_basis": "basis.load",
    "price": "reports.commands",
    "rule": "language.formula",
    "run": "reports.commands",
    "sensitivities": "reports.commands",
    "simulate": "reports.commands",
    "table": "basis.policy_rates",
}
__all__ = [*_HOMES, "contingencies"]


def __getattr__(name: str) -> Any:
    if name == "contingencies":
        return import_module(f"thiele.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'thiele' has no attribute '{name}'")
    return getattr(import_module(f"thiele.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
