"""Project lifelib's model points: python -m examples.with_profits"""

import thiele
from examples.printing import print_results
from examples.with_profits import basis, model_points

print_results(thiele.run(model_points(), basis()))
