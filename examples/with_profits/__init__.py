"""UK with-profits bonds and endowments. The model and its data are from lifelib's uklib."""

from examples.with_profits.inputs import basis, model_points, sample_points
from examples.with_profits.product import WithProfits

__all__ = ["WithProfits", "basis", "model_points", "sample_points"]
