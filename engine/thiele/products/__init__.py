"""The built-in products. Subclass one to change a formula, or Insurance to write a new one."""

from thiele.products.annuity import Annuity
from thiele.products.parts.insurance import Insurance
from thiele.products.traditional import (
    CriticalIllness,
    DecreasingTerm,
    Endowment,
    PureEndowment,
    TermAssurance,
    WholeLife,
)
from thiele.products.unit_linked import UnitLinked
from thiele.products.universal_life import UniversalLife

__all__ = [
    "Annuity",
    "CriticalIllness",
    "DecreasingTerm",
    "Endowment",
    "Insurance",
    "PureEndowment",
    "TermAssurance",
    "UnitLinked",
    "UniversalLife",
    "WholeLife",
]
