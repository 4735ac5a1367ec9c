"""`thiele check`."""

from typing import Any

import click

import thiele
from thiele.cli import options
from thiele.cli.terminal import progress_bar


@click.command()
@options.points
@options.checking
def check(**arguments: Any) -> None:
    """Check that POINTS and the basis would run, and write nothing."""
    with progress_bar("Checking") as progress:
        rows = thiele.check(**arguments, progress=progress)
    click.echo(f"No problems in {rows:,} model point{'s' * (rows != 1)}.")
