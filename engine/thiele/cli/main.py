"""The `thiele` command, and its exit status: 0 done, 2 bad input or usage, 1 anything else."""

import pkgutil
import sys
from importlib import import_module

import click

import thiele
from thiele.cli import commands
from thiele.errors import ThieleError


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(thiele.__version__, prog_name="thiele")
def group() -> None:
    """Project life-insurance portfolios. To try it: thiele init DIR"""


for _module in pkgutil.iter_modules(commands.__path__):
    group.add_command(getattr(import_module(f"{commands.__name__}.{_module.name}"), _module.name))


def main() -> None:
    try:
        group(prog_name="thiele")
    except (ThieleError, OSError) as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2 if isinstance(error, ThieleError) else 1)
