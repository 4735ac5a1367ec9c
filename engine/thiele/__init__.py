"""Thiele: life-insurance projections from plain Python formulas, compiled to vectorised kernels."""

from lazy_loader import attach_stub

__version__ = "0.1.0"

# The names in __init__.pyi are imported on first use, so that `--help` need not wait for numba.
__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
