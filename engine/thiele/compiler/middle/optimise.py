"""The rewrites of a Model, in their order. Each says where it is valid, and can be left out."""

from collections.abc import Callable

from thiele.compiler.middle.cases import Cases, split_cases
from thiele.compiler.middle.checks import drop_repeated_tests, trim_checks
from thiele.compiler.middle.events import mark_events
from thiele.compiler.middle.faults import expose_errors
from thiele.compiler.middle.folding import fold_tables
from thiele.compiler.middle.model import Model
from thiele.compiler.middle.outlining import remember_by_year
from thiele.compiler.middle.regrouping import keep_as_written, regroup
from thiele.compiler.middle.seasons import tabulate_seasons
from thiele.compiler.middle.tidying import mix_starts, narrow_guards

# "schedule" is lowering's use of carries in the place of calls.
OPTIMISATIONS = frozenset(
    {"schedule", "trim_checks", "narrow_guards", "mark_events", "split_cases"}
    | {"regroup", "drop_repeated_tests", "fold_tables", "remember_by_year", "mix_starts"}
    | {"tabulate_seasons"}
)


def optimise(model: Model, chosen: frozenset[str] = OPTIMISATIONS) -> Cases:
    def apply(model: Model, *rewrites: Callable[[Model], None]) -> None:
        for rewrite in rewrites:
            if rewrite.__name__ in chosen:
                rewrite(model)

    apply(model, mix_starts, trim_checks, narrow_guards, mark_events)
    cases = split_cases(model) if "split_cases" in chosen else Cases(model, [model])
    for each in [*cases.models, *[cases.chooser] * (len(cases.models) > 1)]:
        (regroup if "regroup" in chosen else keep_as_written)(each)
        expose_errors(each)
        apply(each, drop_repeated_tests, fold_tables, remember_by_year, tabulate_seasons)
    return cases
