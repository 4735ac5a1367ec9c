"""`thiele.evaluate`: one model point in plain Python."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from thiele.basis.load import Basis, BasisLike, load_basis
from thiele.errors import InvalidPolicy, listing
from thiele.language.evaluator import Evaluator
from thiele.language.scope import Setup
from thiele.modelpoints.columns import column_readers
from thiele.modelpoints.source import PointSource
from thiele.reading.cells import as_text
from thiele.reading.names import normal_name


def evaluate(
    point: Mapping[str, Any], basis: BasisLike, *, overrides: Mapping[str, Any] | None = None
) -> Any:
    """The basis's product with one model point's values, to be read as in `policy.reserve(5)`.

    Nothing is compiled, so a debugger stops in formulas and `print` shows numbers. Values are for
    one policy, whatever its `count`.
    """
    basis = load_basis(basis, overrides)
    renames = {ours: theirs for ours, theirs in basis.settings.columns.items() if theirs in point}
    settings = basis.settings.model_copy(update={"columns": renames})
    columns = {name: [value] for name, value in point.items()} or {"policy_id": [1]}
    source = PointSource(columns, settings)

    def cell(name: str) -> pa.ChunkedArray:
        return next(source.chunks([name])).table[name]

    setup = _setup(basis, as_text(cell("product")[0].as_py()) if source.has("product") else "")
    values = {}
    for name, reader in column_readers(setup, basis.settings.codes, {}).items():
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


def _setup(basis: Basis, product: str) -> Setup:
    product = basis.settings.codes.get("product", {}).get(product, product)
    for label, setup in basis.setups.items():
        if len(basis.setups) == 1 or normal_name(label) == normal_name(product):
            return setup
    raise InvalidPolicy(f"product is '{product}'. Give one of {listing(basis.setups)}.")
