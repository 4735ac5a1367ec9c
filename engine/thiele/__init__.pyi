# The public names. Type checkers read this list, and __init__.py imports each on first use.

from . import contingencies as contingencies
from . import products as products
from .basis.load import load_basis as load_basis
from .basis.policy_rates import table as table
from .errors import InvalidPolicy as InvalidPolicy
from .errors import ThieleError as ThieleError
from .language.formula import rule as rule
from .language.inputs import Assumption as Assumption
from .language.inputs import Choice as Choice
from .language.inputs import Column as Column
from .language.outputs import Balance as Balance
from .language.outputs import Flow as Flow
from .language.outputs import Measure as Measure
from .language.product import Product as Product
from .language.views import Rebase as Rebase
from .language.views import Restart as Restart
from .language.views import State as State
from .products.profit_test import ProfitTest as ProfitTest
from .reports.commands import price as price
from .reports.commands import run as run
from .reports.commands import sensitivities as sensitivities
from .reports.commands import simulate as simulate
from .reports.explain import explain as explain
from .runner.check import check as check
from .runner.evaluate import evaluate as evaluate
from .runner.generate import generate as generate
from .starter import init as init

__version__: str
