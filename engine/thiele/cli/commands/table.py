"""`thiele table`."""

from typing import Any

import click

from thiele.basis.document import parse_settings
from thiele.cli import options
from thiele.errors import display


def _keys(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> Any:
    return options.pairs(given, "write NAME=VALUE once for each key, such as sex=F.")


@click.command()
@click.argument("source", metavar="TABLE")
@click.option("--issue-age", required=True, type=float, metavar="X", help="A whole age.")
@click.option("--years", type=int, metavar="N", help="Default: to the end of the table.")
@click.option("--ultimate", is_flag=True, help="Leave out the select rates.")
@click.option(
    "--key", "keys", multiple=True, metavar="NAME=VALUE", callback=_keys, help="Such as sex=F."
)
@click.option(
    "--assumption",
    default="experience.mortality",
    metavar="KEY",
    help="What to show of a basis. Default: experience.mortality.",
)
@options.overrides
def table(
    source: str,
    issue_age: float,
    years: int | None,
    ultimate: bool,
    keys: dict[str, str],
    assumption: str,
    overrides: dict[str, Any],
) -> None:
    """Print as CSV the rates that a policy would get.

    TABLE is soa:ID, a table's file, a basis, or an assumption as a basis would write it, such as
    '{ law = "gompertz", b = 0.00003, c = 1.1 }'. For all but a basis, --set takes the table's own
    keys, such as factor=1.05.
    """
    from thiele.basis.policy_rates import load_table, policy_rates
    from thiele.tables.select import ultimate_only

    written = source.lstrip()[:1] in ("{", "[")
    rates = load_table(
        parse_settings([f"TABLE={source}"])["TABLE"] if written else source, assumption, overrides
    )
    found = policy_rates(ultimate_only(rates) if ultimate else rates, issue_age, years, keys)
    click.echo("policy_year,age,rate")
    for year, rate in enumerate(found):
        click.echo(f"{year + 1},{int(issue_age) + year},{display(rate)}")
