"""Project lifelib's model points: python -m examples.indexed_ul"""

import thiele
from examples.indexed_ul import basis, model_points
from examples.printing import print_results

print_results(thiele.run(model_points(), basis()))
