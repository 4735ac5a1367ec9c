"""`thiele price`."""

from typing import Any

import click

import thiele
from thiele.cli import options
from thiele.cli.terminal import show
from thiele.cli.waiting import progress_bar
from thiele.pricing.summary import outcome_rows
from thiele.runner.summary import measure_rows


def _grid(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> Any:
    return options.pairs(given, "write COLUMN=VALUES once for each column: issue_age=20:60:5.")


@click.command()
@click.argument("points", nargs=-1)  # a rate table has none
@options.projecting
@options.out
@click.option(
    "--solve",
    required=True,
    metavar="NAME",
    help="A column, such as premium, or a basis key, such as terms.credited_spread.",
)
@click.option("--target", required=True, metavar="MEASURE=X", help="margin=0.05, npv=0, irr=0.12")
@click.option("--shocks", metavar="FILE", help="Solve a basis key for the worst of these.")
@click.option(
    "--grid",
    multiple=True,
    metavar="COLUMN=VALUES",
    callback=_grid,
    help="In place of POINTS, a rate table over values such as 10,20 or 20:60:5.",
)
@options.by
@options.outputs
def price(**arguments: Any) -> None:
    """Solve a column for each of POINTS, or a basis value for them all, to meet a target."""
    with progress_bar("Pricing") as progress:
        result = thiele.price(**arguments, progress=progress)
    rows = [*outcome_rows(result.summary), *measure_rows(result.summary)]
    show(result, rows, report=arguments["report"])
