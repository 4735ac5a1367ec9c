"""Why a policy fails. The kernel only says that it does, so plain Python is asked."""

import math
from collections.abc import Mapping

from thiele.compiler.front.product import Request
from thiele.errors import InvalidPolicy, ThieleError, display
from thiele.language.evaluator import Evaluator, describe
from thiele.language.outputs import Balance, Flow, Measure, Output
from thiele.language.scope import Scope, Setup
from thiele.limits import MAX_LOOP_TURNS
from thiele.tables.table import Key

LOOP_WITHOUT_END = (
    f"a loop in a formula has not ended after {MAX_LOOP_TURNS:,} turns, which is the limit. "
    "See that its condition can be met for this policy."
)


def diagnose(setup: Setup, request: Request, point: Mapping[str, Key]) -> str:
    policy = Evaluator(setup, point)
    if (reason := first_failure(policy, request)) is not None:
        return reason
    # Other formulas may be infinite by design.
    results = {output.formula for output in _outputs(request)}
    causes = (
        f"{describe(cell)} is {display(value)}"
        for cell, value in policy.known.items()
        if cell[0].name in results and value in (math.inf, -math.inf)
    )
    cause = next(causes, "a result is not finite")
    return f"{cause}. Check the size of this policy's values and of the assumptions."


def first_failure(policy: Evaluator, request: Request) -> str | None:
    """Why plain Python stops for this policy, if it does."""
    try:
        policy.check_rules()
        if (steps := policy.read("steps")) < 0:
            return f"the policy has {steps} steps. Correct its term or its duration."
        for output in _outputs(request):
            evaluate_output(policy, output)
    except InvalidPolicy as error:
        return str(error)
    except TypeError as error:
        name = policy.setup.product.__name__
        raise ThieleError(f"{name}: a formula fails: {error}.") from error
    return None


def _outputs(request: Request) -> list[Output]:
    return [*request.outputs.values(), *map(Flow, request.paths)]


def evaluate_output(policy: Scope, output: Output) -> None:
    """Read all the values that a run needs for it."""
    if isinstance(output, Measure):
        policy.read(output.formula)
        return
    for t in range(policy.read("steps") + isinstance(output, Balance)):
        for name in filter(None, (output.weight, output.formula)):
            policy.read(name, t)
    if isinstance(output, Flow) and output.opening:
        policy.read(output.opening)
