"""One engine on one model, in a process of its own. compare.py starts it.

python benchmarks/contender.py ENGINE MODEL FOLDER ROWS REPEATS
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet


def prepare(engine: str, model: str, folder: Path, points: pa.Table) -> Callable[[], Any]:
    """A function that gives each policy's NPV. Each engine imports only what it needs."""
    is_term = model == "basic_term"
    if engine == "thiele":
        import thiele

        basis = thiele.load_basis(folder / f"{model}.toml")
        return lambda: thiele.run(points, basis, ["npv", "signature"]).policies["npv"]
    if engine == "lifelib":
        import modelx

        import lifelib_inputs

        library = lifelib_inputs.BASIC_TERM if is_term else lifelib_inputs.CASH_VALUE
        projection = modelx.read_model(library).Projection
        projection.model_point_table = points.to_pandas().set_index("policy_id")
        return lambda: (projection.clear_all(), projection.pv_net_cf())[1]
    import array_models
    import lanes

    columns, tables = (lanes.term_inputs if is_term else lanes.savings_inputs)(points.to_pandas())
    if engine == "scalar":
        return lambda: (lanes.term_scalar if is_term else lanes.savings_scalar)(*columns, *tables)
    if engine == "lanes":
        blocks = lanes.term_blocks if is_term else lanes.savings_blocks
        return lambda: lanes.in_lanes(blocks, columns, tables)[0]
    month = array_models.term_month if is_term else array_models.savings_month
    return getattr(array_models, f"with_{engine}")(month, columns, tables)


def main(engine: str, model: str, folder: Path, rows: int, repeats: int) -> None:
    with parquet.ParquetFile(folder / f"{model}_points.parquet") as file:
        points = pa.Table.from_batches([next(file.iter_batches(rows))])
    project, seconds = prepare(engine, model, folder, points), []
    for _ in range(repeats):
        start = time.perf_counter()
        values = project()
        seconds.append(time.perf_counter() - start)
    np.savez(folder / "answer.npz", npv=np.asarray(values), seconds=min(seconds))


if __name__ == "__main__":
    main(*sys.argv[1:3], Path(sys.argv[3]), *map(int, sys.argv[4:]))
