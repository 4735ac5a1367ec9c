"""The projecting functions as the package offers them: with report.html among their files."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from thiele.pricing.price import price as _price
from thiele.reports.page.report import report_page
from thiele.runner.execution import reporter
from thiele.runner.run import run as _run
from thiele.shocks.sensitivities import sensitivities as _sensitivities
from thiele.simulation.simulate import simulate as _simulate

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def _reporting(command: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    @wraps(command)
    def reported(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        token = reporter.set(report_page)
        try:
            return command(*arguments, **keywords)
        finally:
            reporter.reset(token)

    reported.__module__ = __name__  # where pickle looks for it, as a pool of processes needs
    return reported


run = _reporting(_run)
price = _reporting(_price)
sensitivities = _reporting(_sensitivities)
simulate = _reporting(_simulate)
