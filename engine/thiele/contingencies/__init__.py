"""Life contingencies: probabilities, benefits, premiums and reserves, for many lives at once."""

from thiele.contingencies.contract import Contract, Expenses
from thiele.contingencies.decrements import CriticalIllness, MultipleDecrement
from thiele.contingencies.life import Life
from thiele.contingencies.mortality import Mortality
from thiele.contingencies.multiple_lives import (
    JointLife,
    LastSurvivor,
    contingent_assurance,
    reversionary_annuity,
)
from thiele.contingencies.options import increase_option_premium
from thiele.contingencies.reserves import mortality_profit, roll_forward, thiele_reserve
from thiele.contingencies.yields import cash_flow_yield, cash_flow_yields, present_value

__all__ = [
    "Contract",
    "CriticalIllness",
    "Expenses",
    "JointLife",
    "LastSurvivor",
    "Life",
    "Mortality",
    "MultipleDecrement",
    "cash_flow_yield",
    "cash_flow_yields",
    "contingent_assurance",
    "increase_option_premium",
    "mortality_profit",
    "present_value",
    "reversionary_annuity",
    "roll_forward",
    "thiele_reserve",
]
