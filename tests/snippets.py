"""Functions of a few columns, each compiled and run as ordinary Python.

A snippet names the columns that it wants as its parameters, and `self` for the policy.
"""

import inspect
import warnings

from formula_cases import Case

COLUMNS = {
    "a": [0.0, 2.5, -1.5, 7.0, 40.0, 3.0],
    "b": [1.0, 0.0, 4.0, 7.0, -2.0, 0.5],
    "n": ([0, 1, 2, 3, 5, 8], {"whole": True}),
    "k": ([2, 0, 1, 3, 1, 2], {"whole": True, "minimum": 0, "maximum": 3}),
    "plan": (["gold", "tin", "gold", "iron", "tin", "iron"], {"choices": ("gold", "tin", "iron")}),
    "code": (["A1", "7", "", "b-2", "A1", "12"], {"text": True, "blank": ""}),
}


def snippets_in(names):
    """The public functions of a module, apart from its tests."""
    return [
        each
        for name, each in names.items()
        if inspect.isfunction(each) and each.__module__ == names["__name__"]
        if not name.startswith(("_", "test_"))
    ]


def check(snippet, engine):
    wanted = tuple(inspect.signature(snippet).parameters)

    class Formulas:
        def x(self):
            return snippet(*[self if name == "self" else getattr(self, name) for name in wanted])

    case = Case(Formulas, 12, COLUMNS, None)
    case.places_of_refusal = list
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        case.check(engine)
