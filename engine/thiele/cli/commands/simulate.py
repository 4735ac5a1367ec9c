"""`thiele simulate`."""

import os
import re
from typing import Any

import click

import thiele
from thiele.cli import options
from thiele.cli.terminal import show, speed_rows
from thiele.cli.waiting import progress_bar
from thiele.runner.summary import count_rows
from thiele.simulation.summary import input_rows, outcome_rows


def _scenarios(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> Any:
    if len(given) == 1 and re.fullmatch(r"-?\d+([,_]\d{3})*", given[0]):
        return int(given[0].replace(",", ""))
    if len(given) == 1 and ("=" not in given[0] or os.path.exists(given[0])):
        return given[0]
    return options.pairs(given, "give a number, a file, or NAME=FILE once for each assumption.")


@click.command()
@options.points
@options.projecting
@options.out
@options.by
@click.option(
    "--scenarios",
    required=True,
    multiple=True,
    metavar="N|FILE",
    callback=_scenarios,
    help="How many to generate, or a scenario file, or NAME=FILE for each assumption.",
)
@options.seed
@click.option("--vary", multiple=True, metavar="NAME", help="Default: fund_return, or interest.")
@click.option(
    "--volatility", type=float, metavar="X", help="A year. Default: the basis's, or 0.15."
)
@click.option("--lives", is_flag=True, help="Simulate each life's death and lapse as well.")
@click.option("--decrements", metavar="A,B", help="As --lives, for the formulas with these names.")
@click.option("--level", default=0.95, metavar="P", help="Of quantiles and CTEs. Default: 0.95.")
@click.option("--solve", metavar="NAME", help="A basis key or a column, to meet --target.")
@click.option("--target", metavar="STATISTIC=X", help="Of the NPV: mean=500, q05=0, cte95=0.")
def simulate(lives: bool, decrements: str | None, **arguments: Any) -> None:
    """Project POINTS in many scenarios, and describe the distribution of profit."""
    with progress_bar("Simulating") as progress:
        result = thiele.simulate(**arguments, decrements=decrements or lives, progress=progress)
    summary = result.summary
    speed = speed_rows(summary, result.policy_months, result.timings["simulate"])
    rows = [*count_rows(summary), *input_rows(summary), *outcome_rows(summary), *speed]
    show(result, rows, report=arguments["report"])
