"""Why a policy fails. The kernel only says that it does, so plain Python is asked."""

import math
from collections.abc import Iterator, Mapping

from thiele.compiler.front.product import Request
from thiele.errors import FormulaError, InvalidPolicy, ThieleError, display
from thiele.language.evaluator import Evaluator, MissedBaseCase, describe
from thiele.language.outputs import Balance, Flow, Measure, Output
from thiele.language.scope import Scope, Setup
from thiele.limits import MAX_LOOP_TURNS
from thiele.runner.loops import WatchedEvaluator, endless_loop
from thiele.runner.probing import ProbingEvaluator
from thiele.tables.table import Key

_NO_ITEM = "index out of range"
_TOO_LARGE = "Check the size of this policy's values and of the assumptions."
_NOT_FINITE = (
    f"a result is not finite. {_TOO_LARGE} A whole "
    "number must stay within 2**53, and a fractional power needs a base that is not negative."
)
_GUARD = "Correct the values that it reads, or give every branch a number."


def diagnose_loop(setup: Setup, request: Request, point: Mapping[str, Key]) -> str:
    """For a policy that the kernel has stopped at the limit of a loop."""
    place = endless_loop(lambda: first_failure(WatchedEvaluator(setup, point), request))
    return (
        f"{f'the loop at {place},' if place else 'a loop in a formula'} has not ended after "
        f"{MAX_LOOP_TURNS:,} turns, which is the limit. "
        "See that its condition can be met for this policy."
    )


def diagnose(setup: Setup, request: Request, point: Mapping[str, Key]) -> str:
    policy = Evaluator(setup, point)
    reason = first_failure(policy, request)
    if reason is None and (result := next(_unusable_results(policy, request), None)):
        return result
    if reason is not None and not any(sign in reason for sign in (_NO_ITEM, "complex")):
        return reason
    first_failure(probing := ProbingEvaluator(setup, point), request)
    found = probing.findings
    if reason is not None and _NO_ITEM in reason:
        index = found.get(IndexError)
        return reason.replace(_NO_ITEM, f"{_NO_ITEM}, as {index}") if index else reason
    return found.get(complex) or reason or found.get(int) or _NOT_FINITE


def _unusable_results(policy: Evaluator, request: Request) -> Iterator[str]:
    """Other formulas may be infinite or None by design."""
    outputs = _outputs(request)
    results = {output.formula for output in outputs}
    totals = [output for output in outputs if not isinstance(output, Measure)]
    added = {
        getattr(each, part, "") for each in totals for part in ("formula", "weight", "opening")
    }
    for cell, value in policy.known.items():
        if cell[0].name in results and value in (math.inf, -math.inf):
            yield f"{describe(cell)} is {display(value)}. {_TOO_LARGE}"
        elif cell[0].name in added and value is None:
            yield f"{describe(cell)} at {policy.formula_of(cell[0]).place} is None. {_GUARD}"


def first_failure(policy: Evaluator, request: Request) -> str | None:
    """Why plain Python stops for this policy, if it does. A fault of the product's is raised."""
    try:
        policy.check_rules()
        if (steps := policy.read("steps")) < 0:
            return f"the policy has {steps} steps. Correct its term or its duration."
        for output in _outputs(request):
            evaluate_output(policy, output)
    except (InvalidPolicy, MissedBaseCase) as error:
        return str(error)
    except FormulaError as error:
        # The product compiled, so these come from a branch that not every policy need take.
        if not isinstance(error.__cause__, TypeError | UnboundLocalError):
            raise
        return f"{error} {_GUARD}"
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
