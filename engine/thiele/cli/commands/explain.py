"""`thiele explain`."""

from typing import Any

import click

import thiele
from thiele.cli import options


@click.command()
@options.points
@options.checking
@click.option("--policy", required=True, metavar="ID", help="The policy_id of the model point.")
@click.option(
    "--show",
    multiple=True,
    metavar="A,B",
    help='Tabulate these formulas instead, as in "reserve,fund(t, 1)".',
)
@click.option("--formula", metavar="NAME", help="Show this formula's source and what it read.")
@click.option("--step", type=int, metavar="T", help="The t at which to show --formula.")
@click.option(
    "--depth",
    type=click.IntRange(1, 100),
    metavar="N",
    help="Follow what --formula read this many levels down. Default: 1.",
)
@click.option("--xlsx", metavar="FILE", help="Also write a workbook of live formulas.")
def explain(formula: str | None, step: int | None, depth: int | None, **arguments: Any) -> None:
    """Show one policy of POINTS step by step, or one formula and all that it read."""
    if formula is None and (step, depth) != (None, None):
        raise click.UsageError("--step and --depth go with --formula NAME.")
    del arguments["threads"]  # one policy needs only one
    xlsx = arguments.pop("xlsx")
    explanation = thiele.explain(**arguments)
    shown = explanation if formula is None else explanation.formula(formula, step, depth=depth or 1)
    text = str(shown)  # if this is refused, no workbook is written
    if xlsx is not None:
        explanation.to_xlsx(xlsx)
        text += f"\n\nWorkbook  {click.format_filename(xlsx)}"
    click.echo(text)
