"""`thiele.evaluate`: one model point in plain Python."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from thiele.basis.load import Basis, BasisLike, load_basis
from thiele.errors import InvalidPolicy, ThieleError, listing
from thiele.language.evaluator import Evaluator
from thiele.language.scope import Setup, TextKey
from thiele.modelpoints.columns import ColumnReader, column_readers
from thiele.modelpoints.source import PointSource
from thiele.reading.cells import as_text
from thiele.reading.names import normal_name


def evaluate(point: Any, basis: BasisLike, *, overrides: Mapping[str, Any] | None = None) -> Any:
    """The basis's product with one model point's values, to be read as in `policy.reserve(5)`.

    `point` is a dict, or a table of one row. Nothing is compiled, so a debugger stops in formulas
    and `print` shows numbers. Values are for one policy, whatever its `count`.
    """
    basis, point = load_basis(basis, overrides), _as_row(point)
    renames = {ours: theirs for ours, theirs in basis.settings.columns.items() if theirs in point}
    settings = basis.settings.model_copy(update={"columns": renames})
    columns = {name: [value] for name, value in point.items()} or {"policy_id": [1]}
    source = PointSource(columns, settings)

    def cell(name: str) -> pa.ChunkedArray:
        return next(source.chunks([name])).table[name]

    setup = _setup(basis, cell("product")[0].as_py() if source.has("product") else None)
    values = {}
    for name, reader in column_readers(setup, basis.settings.codes).items():
        if not source.has(name):
            continue
        cells = cell(name)
        faults = reader.read(cells, np.empty(1))
        if not faults:
            values[name] = reader.value(cells, 0)
        elif as_text(cells[0].as_py()) or reader.column.default is not None:
            raise InvalidPolicy(faults[0].explain(0))
    policy = Evaluator(setup, values)
    policy.check_rules()
    return policy.product


def _as_row(point: Any) -> Mapping[str, Any]:
    if isinstance(point, Mapping) or getattr(point, "ndim", None) == 1:  # or a pandas row
        with suppress(AttributeError):
            return dict(point.items())
    with suppress(pa.ArrowException, TypeError, ValueError):
        if len(table := pa.table(point)) == 1:
            return dict(table.to_pylist()[0])
    raise ThieleError(
        'evaluate takes one model point. Give a dict, such as {"issue_age": 40, "premium": 500}, '
        "or a table of one row."
    )


def _setup(basis: Basis, cell: object) -> Setup:
    """Chosen as a run would, except that a basis of one product needs no name."""
    product = ColumnReader(TextKey(), basis.settings.codes.get("product", {})).text(cell)
    for label, setup in basis.setups.items():
        is_only = len(basis.setups) == 1 and (not product or "product" in setup.columns)
        if is_only or normal_name(label) == normal_name(product):
            return setup
    raise InvalidPolicy(f"product is '{product}'. Give one of {listing(basis.setups)}.")
