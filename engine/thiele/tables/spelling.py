"""One spelling for each code among a product's tables, which often come from different hands."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from thiele.reading.names import folded_key
from thiele.tables.table import Axis, Table


def spelt_alike(
    tables: Mapping[str, Table], choices: Mapping[str, Sequence[str]]
) -> dict[str, Table]:
    """A code is spelt as the product's `choices` for its column have it, or else as first met."""
    axes = [axis for table in tables.values() for axis in table.axes if axis.kind == "text"]
    # Where one table or the product has both `a` and `A`, they are two codes.
    cased = {name for name, own in choices.items() if _tells_case(name, own)}
    cased |= {axis.name for axis in axes if _tells_case(axis.name, axis.labels)}
    spellings = {(name, folded_key(name, text)): text for name in choices for text in choices[name]}

    def respelt(axis: Axis) -> Axis:
        if axis.kind != "text" or axis.name in cased:
            return axis
        codes = [((axis.name, folded_key(axis.name, str(label))), label) for label in axis.labels]
        return Axis(axis.name, tuple(spellings.setdefault(code, str(text)) for code, text in codes))

    def agreeing(table: Table) -> Table:
        own = tuple(map(respelt, table.axes))
        return table if own == table.axes else replace(table, axes=own)

    return {key: agreeing(table) for key, table in tables.items()}


def _tells_case(name: str, labels: Sequence[object]) -> bool:
    return len({folded_key(name, str(label)) for label in labels}) < len(labels)
