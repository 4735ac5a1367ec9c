"""The names by which a basis chooses a built-in product."""

BUILT_IN = {
    "term": "thiele.products:TermAssurance",
    "decreasing_term": "thiele.products:DecreasingTerm",
    "whole_life": "thiele.products:WholeLife",
    "endowment": "thiele.products:Endowment",
    "pure_endowment": "thiele.products:PureEndowment",
    "critical_illness": "thiele.products:CriticalIllness",
    "annuity": "thiele.products:Annuity",
    "universal_life": "thiele.products:UniversalLife",
    "unit_linked": "thiele.products:UnitLinked",
}
