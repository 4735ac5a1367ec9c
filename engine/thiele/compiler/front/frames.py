"""A pandas Series or DataFrame that is read with a key that varies."""

import operator
from typing import Any

import numpy as np

from thiele.compiler.front.machine import Machine
from thiele.compiler.front.models import containers
from thiele.compiler.front.values import is_number, is_text


def cells_for(machine: Machine, indexer: Any, key: Any) -> tuple[Any, ...] | None:
    """A function and its arguments, which find the same cell in dicts or in an array."""
    is_indexer = type(indexer).__name__.endswith("Indexer")
    table, way = (indexer.obj, indexer.name) if is_indexer else (indexer, "")
    if not hasattr(table, "index") or not (table.index.is_unique or way.startswith("i")):
        return None
    if way.startswith("i"):
        is_cell = _is_key(key, table.ndim)
        return (operator.getitem, machine.world.observe(np.array, table), key) if is_cell else None
    levels = table.index.nlevels
    if table.ndim == 1:
        cells = machine.world.observe(_cells, table)
        return (operator.getitem, cells, key) if _is_key(key, levels) else None
    if not way or table.columns.nlevels > 1 or not table.columns.is_unique:
        return None
    columns = machine.world.observe(_columns, table)
    if _is_key(key, levels):
        return containers.row_of, columns, key
    is_cell = (
        type(key) is tuple and len(key) == 2 and _is_key(key[0], levels) and _is_key(key[1], 1)
    )
    return (containers.cell_of, columns, *key) if is_cell else None


def _is_key(key: Any, length: int) -> bool:
    parts = key if type(key) is tuple and length > 1 else (key,)
    return len(parts) == length and all(is_number(part) or is_text(part) for part in parts)


def _cells(series: Any) -> dict[Any, Any]:
    return dict(zip(series.index.tolist(), series.to_numpy(), strict=True))


def _columns(frame: Any) -> dict[Any, dict[Any, Any]]:
    return {name: _cells(series) for name, series in frame.items()}
