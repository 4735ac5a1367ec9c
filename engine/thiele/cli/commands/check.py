"""`thiele check`."""

from typing import Any

import click

from thiele.cli import options
from thiele.cli.waiting import progress_bar


@click.command()
@options.points
@options.checking
@click.option(
    "--verify",
    type=click.IntRange(min=0),
    metavar="N",
    help="Compare N policies with plain Python. Default: a few, for a product of your own.",
)
def check(**arguments: Any) -> None:
    """Check that POINTS and the basis would run, and write nothing."""
    with progress_bar("Checking") as progress:
        from thiele.runner.check import check_in_detail

        rows, verification = check_in_detail(**arguments, progress=progress)
    click.echo(f"No problems in {rows:,} model point{'s' * (rows != 1)}.\n{verification}".rstrip())
