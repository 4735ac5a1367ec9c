"""The `thiele` command, and its exit status: 0 done, 2 bad input or usage, 1 anything else."""

import pkgutil
import signal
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
    # A polite kill unwinds as Ctrl-C does, so that the draft of the results is removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        group(prog_name="thiele")
    except ThieleError as error:
        _fail(str(error), 2)
    except OSError as error:
        _fail(error.strerror if error.strerror and not error.filename else str(error), 1)
    except MemoryError:
        _fail("Out of memory. Use fewer --threads, or split the model points.", 1)


def _fail(message: str, status: int) -> None:
    click.echo(f"Error: {message}", err=True)
    sys.exit(status)
