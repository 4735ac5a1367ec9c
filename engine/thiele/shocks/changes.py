"""Scenarios' results stacked into one table, with the change from one to another."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from thiele.reading.cells import text_array, to_arrow


def stack_changes(
    label: str, tables: Mapping[str, pa.Table], keys: Sequence[str], *, stepwise: bool = False
) -> pa.Table:
    """Each figure gains its change from the first table or, if `stepwise`, from the one before.

    The tables have the same rows, told apart by the columns `keys`.
    """
    parts, reference = [], next(iter(tables.values()))
    figures = [
        field.name
        for field in reference.schema
        if pa.types.is_floating(field.type) and field.name not in keys
    ]
    for name, table in tables.items():
        part = table.add_column(
            0, label, text_array([name]).take(to_arrow(np.zeros(len(table), np.int32)))
        )
        for figure in figures:
            change = pc.subtract(table[figure], reference[figure])
            part = part.append_column(f"{figure}_change", change)
        parts.append(part)
        reference = table if stepwise else reference
    return pa.concat_tables(parts)
