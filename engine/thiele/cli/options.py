"""Arguments that several commands share."""

from collections.abc import Callable, Sequence
from typing import Any

import click

from thiele.basis.document import parse_settings

Command = Callable[..., None]

basis = click.option("--basis", required=True, metavar="FILE", help="The TOML basis.")
out = click.option("--out", required=True, metavar="DIR", help="The folder for the results.")
by = click.option("--by", multiple=True, metavar="COLUMN", help="Group totals by this column.")
outputs = click.option(
    "--outputs", metavar="A,B", help="Compute only these, such as npv,signature."
)
seed = click.option(
    "--seed", default=0, type=click.IntRange(min=0), metavar="S", help="Default: 0."
)
points = click.argument("points", nargs=-1, required=True)


def pairs(given: Sequence[str], remedy: str) -> dict[str, str]:
    """The values of an option that is repeated as NAME=VALUE."""
    parts = [each.partition("=") for each in given]
    found = {name.strip(): value.strip() for name, _, value in parts if value.strip()}
    if len(found) < len(given):
        raise click.BadParameter(remedy)
    return found


def _overrides(
    _context: click.Context, _option: click.Parameter, given: tuple[str, ...]
) -> dict[str, Any]:
    return parse_settings(given)


overrides = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_overrides,
    help="Override a basis key, such as experience.lapse=0.05.",
)
_threads = click.option(
    "--threads", type=click.IntRange(min=1), metavar="N", help="Default: one for each core."
)
_skip_invalid = click.option(
    "--skip-invalid",
    is_flag=True,
    help="Go on without the rows that cannot be projected, and list them in rejected.parquet.",
)
_report = click.option("--report/--no-report", default=True, help="Write report.html, or not.")
_scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Work on the Dask cluster that has this scheduler."
)
_resume = click.option(
    "--resume", is_flag=True, help="Go on from the chunks that an interrupted run finished."
)


def checking(command: Command) -> Command:
    """--basis, --set and --threads."""
    return basis(overrides(_threads(command)))


def projecting(command: Command) -> Command:
    """Those, --skip-invalid, --no-report, --scheduler and --resume."""
    return checking(_skip_invalid(_report(_scheduler(_resume(command)))))
