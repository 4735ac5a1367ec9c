"""Integration over a stretch of time in which survival is smooth, as fractions of that stretch."""

import numpy as np
from numpy.polynomial import legendre

from thiele.tables.table import Floats

_COUNT = 12  # exact for uniform deaths, and to about 1e-12 for any force below 10
_roots, _weights = legendre.leggauss(_COUNT)
_lagrange = np.linalg.inv(legendre.legvander(_roots, _COUNT - 1))

NODES: Floats = (_roots + 1) / 2
WEIGHTS: Floats = _weights / 2
# values @ UP_TO_NODE is the integral from the start of the stretch to each node.
UP_TO_NODE: Floats = legendre.legval(_roots, legendre.legint(_lagrange, lbnd=-1)) / 2
_AT_END = legendre.legval(1.0, _lagrange)
_SLOPES = 2 * legendre.legval(_roots, legendre.legder(_lagrange)).T


def death_weights(at_start: Floats, at_nodes: Floats, at_end: Floats) -> Floats:
    """Weights at the nodes that give the expectation of any smooth function of the time of death.

    They come from survival alone, by parts. So no density is needed, and a rate of 1 under a
    constant force, which puts every death at the very start, is valued exactly too.
    """
    return np.asarray((at_start - at_end) * _AT_END - ((at_start - at_nodes) * WEIGHTS) @ _SLOPES)
