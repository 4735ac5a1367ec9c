"""US indexed universal life. The model and its data are from lifelib's uslib."""

from examples.indexed_ul.inputs import basis, model_points, sample_points
from examples.indexed_ul.product import IndexedUniversalLife

__all__ = ["IndexedUniversalLife", "basis", "model_points", "sample_points"]
