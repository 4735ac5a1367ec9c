"""`thiele sensitivities`."""

from typing import Any

import click

import thiele
from thiele.cli import options
from thiele.cli.terminal import show
from thiele.cli.waiting import progress_bar
from thiele.runner.summary import count_rows


@click.command()
@options.points
@options.projecting
@options.out
@click.option("--shocks", metavar="FILE", help="A TOML file with a table for each scenario.")
@click.option("--against", multiple=True, metavar="FILE", help="A whole other basis to compare.")
@click.option("--bridge", metavar="FILE", help="A basis to reach, one assumption at a time.")
@options.by
@click.option("--outputs", metavar="A,B", help="Compare these too, such as reserve,expenses.")
def sensitivities(**arguments: Any) -> None:
    """Project POINTS on the basis and on variations of it, in one pass."""
    with progress_bar("Projecting") as progress:
        result = thiele.sensitivities(**arguments, progress=progress)
    show(result, count_rows(result.summary), report=arguments["report"])
