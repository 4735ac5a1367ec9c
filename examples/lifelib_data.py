"""Tables and model points from the installed lifelib (https://lifelib.io)."""

from pathlib import Path
from typing import Any

import lifelib
import numpy as np
import pandas as pd


def product_folder(library: str, product: str) -> Path:
    return Path(lifelib.__file__).parent / "libraries" / library / "products" / product


def table(file: Path, column: str, *keys: str, **options: Any) -> dict[str, Any]:
    """One column of a table, as a basis names it."""
    return {"table": str(file), "keys": list(keys), "column": column, **options}


def resample(points: pd.DataFrame, rows: int, random: np.random.Generator) -> pd.DataFrame:
    """Rows drawn with replacement, and numbered from 1."""
    drawn = points.iloc[random.integers(len(points), size=rows)].reset_index(drop=True)
    return drawn.drop(columns="policy_id", errors="ignore").assign(point_id=np.arange(rows) + 1)
