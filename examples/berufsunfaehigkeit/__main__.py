"""Project lifelib's model points: python -m examples.berufsunfaehigkeit"""

import thiele
from examples.berufsunfaehigkeit import basis, model_points
from examples.printing import print_results

print_results(thiele.run(model_points(), basis()))
