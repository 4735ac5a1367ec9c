"""A check that a table's keys are of the kind that its columns hold."""

from thiele.errors import ThieleError
from thiele.language.scope import Setup, is_text


def check_key_kinds(setup: Setup) -> None:
    """Text never matches a number, so every policy would get `otherwise` and nothing would say."""
    for key, table in setup.tables.items():
        for axis in table.axes if table.otherwise is not None else ():
            column = setup.columns.get(axis.name)
            if column is not None and is_text(column) != (axis.kind == "text"):
                own, other = ("numbers", "text") if is_text(column) else ("text", "numbers")
                raise ThieleError(
                    f"{setup.source}: {key} would be its otherwise for every policy. {axis.name} "
                    f"is {own} in {table.source} ({axis.describe()}), and {other} in the model "
                    "points. Write it the same way in both."
                )
