"""German occupational disability cover. The model and its data are from lifelib's delib."""

from examples.berufsunfaehigkeit.inputs import basis, model_points, sample_points
from examples.berufsunfaehigkeit.product import OccupationalDisability

__all__ = ["OccupationalDisability", "basis", "model_points", "sample_points"]
