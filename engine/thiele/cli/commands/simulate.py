"""`thiele simulate`."""

import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

import click

import thiele
from thiele.cli import options
from thiele.cli.terminal import count_rows, figure, progress_bar, show, speed


def _scenarios(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> Any:
    if len(given) == 1 and re.fullmatch(r"-?\d+([,_]\d{3})*", given[0]):
        return int(given[0].replace(",", ""))
    if len(given) == 1 and ("=" not in given[0] or os.path.exists(given[0])):
        return given[0]
    files = {name: path for name, _, path in (each.partition("=") for each in given) if path}
    if len(files) < len(given):
        raise click.BadParameter("give a number, a file, or NAME=FILE once for each assumption.")
    return files


@click.command()
@options.projecting
@options.out
@click.option(
    "--scenarios",
    required=True,
    multiple=True,
    metavar="N|FILE",
    callback=_scenarios,
    help="How many to generate, or a scenario file, or NAME=FILE for each assumption.",
)
@click.option("--seed", default=0, type=click.IntRange(min=0), metavar="S", help="Default: 0.")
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
    rate = speed(result.policy_months, result.timings["simulate"])
    rows = [*count_rows(result.summary), *_inputs(result.summary), *_outcomes(result.summary)]
    show([*rows, ("Speed", rate), ("Results", str(result.out))])


def _inputs(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Scenarios", f"{summary['scenarios']:,} (seed {summary['seed']})"
    for name, source in summary["simulated"].items():
        shown = [f"{key} {value}" for key, value in source.items() if value or key == "volatility"]
        yield "Simulated", f"{name}: {', '.join(shown)}"
    if summary["decrements"]:
        yield "Simulated", f"each life: {', '.join(summary['decrements'])}"
    if "solve" in summary:
        yield "Target", summary["target"]
        solved = f"= {summary['value']:.9g}" if "value" in summary else f"x {summary['factor']:.9g}"
        yield "Solution", f"{summary['solve']} {solved}"


def _outcomes(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    def estimate(mean: str, error: str) -> str:
        return f"{figure(summary[mean])} (standard error {figure(summary[error])})"

    level, rest = f"{100 * summary['level']:.4g}%", f"{100 - 100 * summary['level']:.4g}%"
    yield "Deterministic NPV", figure(summary["npv"])
    yield "Mean NPV", estimate("mean_npv", "standard_error")
    yield "Probability of loss", f"{summary['probability_of_loss']:.2%}"
    yield f"NPV, {rest} quantile", figure(summary["npv_quantile"])
    yield f"NPV, mean of worst {rest}", figure(summary["npv_cte"])
    if "guarantee_cost" in summary:
        yield "Cost of guarantees", estimate("guarantee_cost", "guarantee_cost_error")
    if "cte_reserve" in summary:
        yield f"Reserve, {level} quantile", figure(summary["quantile_reserve"])
        yield f"Reserve, {level} CTE", figure(summary["cte_reserve"])
