"""`thiele generate`."""

from typing import Any

import click

import thiele
from thiele.cli import options


@click.command()
@options.basis
@options.overrides
@click.option("--rows", required=True, type=click.IntRange(min=1), metavar="N", help="How many.")
@options.seed
@click.option("--out", required=True, metavar="FILE", help="A .parquet, .csv or .arrow file.")
def generate(**arguments: Any) -> None:
    """Write random model points that run on a basis."""
    thiele.generate(**arguments)
    click.echo(f"Wrote {arguments['rows']:,} model points to {arguments['out']}.")
