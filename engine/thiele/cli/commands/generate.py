"""`thiele generate`."""

from pathlib import Path
from typing import Any

import click

import thiele
from thiele.cli import options


@click.command()
@options.basis
@options.overrides
@click.option("--rows", required=True, type=click.IntRange(min=1), metavar="N", help="How many.")
@options.seed
@click.option(
    "--out",
    required=True,
    metavar="FILE",
    help="A .parquet, .csv or .arrow file to replace or make.",
)
def generate(**arguments: Any) -> None:
    """Write random model points that run on a basis."""
    out = arguments["out"]
    ending = ", in place of the file that was there." if Path(out).expanduser().exists() else "."
    thiele.generate(**arguments)
    click.echo(f"Wrote {arguments['rows']:,} model points to {out}{ending}")
