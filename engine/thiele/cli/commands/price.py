"""`thiele price`."""

from typing import Any

import click

import thiele
from thiele.cli import options
from thiele.cli.terminal import file_rows, progress_bar, show, show_table
from thiele.pricing.summary import outcome_rows
from thiele.runner.summary import figure, measure_rows

_MOST_RATES_SHOWN = 60


def _grid(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> Any:
    pairs = [each.partition("=") for each in given]
    grid = {name.strip(): values for name, _, values in pairs if values.strip()}
    if len(grid) < len(pairs):
        raise click.BadParameter("write COLUMN=VALUES once for each column: issue_age=20:60:5.")
    return grid


@click.command()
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
@click.option("--outputs", metavar="A,B", help="Compute only these, such as npv,signature.")
def price(**arguments: Any) -> None:
    """Solve a column for each of POINTS, or a basis value for them all, to meet a target."""
    with progress_bar("Pricing") as progress:
        result = thiele.price(**arguments, progress=progress)
    if arguments["grid"] and len(rates := result.rates) <= _MOST_RATES_SHOWN:
        names = rates.columns[: rates.columns.index("price_status")]
        rows = rates.select(names).iter_rows()
        show_table(names, ([_cell(cell) for cell in row] for row in rows))
    summary = result.summary
    show(
        [
            *outcome_rows(summary),
            *measure_rows(summary),
            *file_rows(result.out, arguments["report"]),
        ]
    )


# A rate table has no model points.
next(each for each in price.params if each.name == "points").required = False


def _cell(cell: Any) -> str:
    return figure(cell, ",.4f") if isinstance(cell, float | None) else str(cell)
