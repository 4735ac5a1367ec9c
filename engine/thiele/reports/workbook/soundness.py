"""The last checks of a plan. A workbook that would not give Python's answers is refused."""

import graphlib
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from thiele.reports.recording import RecordingEvaluator
from thiele.reports.workbook.item import Cell, Item
from thiele.reports.workbook.values import Values

_TOLERANCE = 1e-9


def require_agreement(
    values: Values, wanted: Iterable[Cell], evaluator: RecordingEvaluator
) -> None:
    """A spreadsheet takes numbers that differ only in their last bits for the same."""

    def expected(item: Item, row: Any) -> Any:
        return evaluator.known.get((item.owner, row), ...) if item.is_named else ...

    sizes = [abs(v) for cell in wanted if isinstance(v := expected(*cell), float) and v - v == 0]
    # What is left when large amounts cancel is only as exact as they are.
    slack = max(_TOLERANCE, 1e-13 * max(sizes, default=0))

    def differs(cell: Cell) -> bool:
        ours, right = values.known[cell], expected(*cell)
        if right is ... or ours == right:
            return False
        if isinstance(right, int | float) and isinstance(ours, int | float):
            return not abs(ours - right) <= max(slack, _TOLERANCE * min(abs(ours), abs(right)))
        return isinstance(right, int | float | str | None)

    if any(map(differs, wanted)):
        item, row = next(filter(differs, values.known))
        raise item.refusal(
            f"a spreadsheet would get another value{'' if row is None else f' at t = {row}'}: it "
            "keeps 15 figures, and a comparison or a rounding here turns on later ones",
            "Round the amounts first, as in round(amount, 8)",
        )


def circle_in(references: Mapping[Hashable, Iterable[Hashable]]) -> list[Item]:
    """The formulas on one circle. To Excel, both branches of an IF and all of a range count."""
    try:
        graphlib.TopologicalSorter(references).prepare()
    except graphlib.CycleError as error:
        return [item for item, *_ in error.args[1]]
    return []
