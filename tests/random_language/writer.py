"""Fills the templates' holes, to give the source of a product."""

import ast
import itertools
import re
import textwrap
from pathlib import Path
from random import Random
from typing import NamedTuple

from random_language import recursions, statements
from random_language.expressions import AS_NUMBER, BRANCHES, LEAVES, LOCALS

ROUND = 40  # seeds 0 to 39 between them use every template, and so do 40 to 79, and so on


def _blocks(text):
    return text.strip().split("\n\n")


RECURSIVE, CHECKING = _blocks(recursions.RECURSIVE), _blocks(statements.CHECKING)
PLAIN = _blocks(statements.BRANCHING) + _blocks(statements.LOOPING)
RULES, TERMS = _blocks(recursions.RULES), _blocks(recursions.TERMS)
TEMPLATES = {"formula": PLAIN + RECURSIVE + CHECKING, "rule": RULES, "term": TERMS, **BRANCHES}
HOLE = re.compile(r"\$([A-Za-z])(?:\[([a-z]+(?:,[a-z]+)*)\])?")
LOOP = re.compile(r"\.total\(|\.lowest\(|range\((?!\d\))|while ")
VIEWS = ["self"] * 10 + ["self.valuation"] * 2 + ["self.alone"]
RESTARTS = ["self.at_issue", "self.at_issue", "self.early", "self.at_issue.valuation"]
TABLE_KEYS = {"by_band": "band", "by_phase": "phase"}


class Place(NamedTuple):
    """Where a hole is: the locals that it can use, and what it lies within."""

    names: tuple = ()
    wide: bool = False
    depth: int = 0
    loops: int = 0


def featured(seed):
    """This seed's share of the templates, as (kind, template)."""
    random, share = Random(seed // ROUND), []
    for kind, templates in TEMPLATES.items():
        dealt = random.sample(templates, len(templates))
        share += [(kind, each) for each in dealt[(seed + random.randrange(ROUND)) % ROUND :: ROUND]]
    return share


class Writer:
    def __init__(self, seed, attempt):
        self.random = Random(f"{seed}/{attempt}")
        self.pick = self.random.choice
        self.wanted, self.used = featured(seed), set()
        self.numbers = itertools.count(1)
        self.reads, self.unread = [], []  # (kind, template, formula), and formulas
        self.members, self.inherited, self.outputs = [], [], {}
        self.faults_left = self.pick([0, 0, 1, 2])

    def chance(self, probability):
        return self.random.random() < probability

    def take(self, kind, allowed):
        """A template, and for choice one that this seed must use."""
        wanted = [each for each in allowed if (kind, each) in self.wanted]
        template = self.pick(wanted or allowed)
        if wanted:
            self.wanted.remove((kind, template))
        self.used.add((kind, template))
        return template

    def wants(self, kind):
        return any(kind == each for each, _ in self.wanted)

    def settle(self, template):
        lag = self.pick([1, 2, 3, 12, self.random.randint(1, 15)])
        return template.replace("LAG", str(lag)).replace("WALRUS", f"w{next(self.numbers)}")

    def fill(self, template, place):
        in_loop = bool(LOOP.search(template))

        def expand(hole):
            kind, names = hole[1], tuple(hole[2].split(",")) if hole[2] else ()
            inner = place._replace(
                names=place.names + names,
                wide=place.wide and "t" not in names,
                loops=place.loops + (in_loop or bool({"j", "k", "s"} & set(names))),
            )
            return f"({self.expression(kind, inner)})"

        return HOLE.sub(expand, self.settle(template))

    def expression(self, kind, place):
        if kind in "TW":
            return self.time(place) if kind == "T" else self.any_time(place)
        if kind in "VR":
            return self.pick(RESTARTS if kind == "R" and self.chance(0.25) else VIEWS)
        if kind == "X":
            return self.branch(kind, place)
        if kind == "C" and not self.chance(0.25):
            kind = "B"
        if kind in BRANCHES and place.depth < 2:
            if kind == "F" and self.faults_left and self.chance(0.1):
                self.faults_left -= 1
                return self.branch("fault", place)
            if self.wants(kind) or self.chance((0.5, 0.2)[place.depth]):
                return self.branch(kind, place)
        return self.leaf(kind.upper(), place)

    def branch(self, kind, place):
        allowed = [each for each in BRANCHES[kind] if not (place.loops and LOOP.search(each))]
        return self.fill(self.take(kind, allowed), place._replace(depth=place.depth + 1))

    def leaf(self, kind, place):
        kind = "B" if kind == "C" else kind
        reads = [read for read in self.reads if read[0] == kind]
        if reads and place.depth < 4 and self.chance(0.7 if kind == "A" else 0.35):
            unread = [read for read in reads if read[2] in self.unread]
            return self.read(*self.pick(unread or reads), place)
        kind = "F" if kind == "A" else kind
        names = [name for name in place.names if LOCALS[name] == kind]
        if names and self.chance(0.4):
            return self.pick(names)
        return self.fill(self.pick(LEAVES[kind]), place._replace(depth=place.depth + 2))

    def read(self, kind, template, formula, place):
        if formula in self.unread:
            self.unread.remove(formula)
        is_inside = "t" in place.names and not place.wide
        if kind in "FAI" and "$T" in template and is_inside and self.chance(0.2):
            time, guard = self.pick([("t - LAG", "t >= LAG"), ("t + 1", "t < self.steps")])
            template = f"{template.replace('$T', time)} if {guard} else 0"
        return self.fill(template, place._replace(depth=place.depth + 2))

    def time(self, place):
        fixed = ["0", "0", "self.steps", "self.steps // 2", "min(self.freq, self.steps)"]
        times = [name for name in place.names if name in ("s", "t")]
        if not times or self.chance(0.1):
            return self.pick(fixed)
        t = self.pick([*times, times[-1]])
        if t == "t" and place.wide:
            return "min(max(t, 0), self.steps)"
        moved = [
            f"{t} // 2", f"max({t} - 1, 0)", f"min({t} + 1, self.steps)", f"self.steps - {t}",
            f"max(0, {t} - self.month_of_year({t}))",
        ]  # fmt: skip
        return self.pick(moved) if self.chance(0.25) else t

    def any_time(self, place):
        if self.chance(0.1):
            return self.pick(["-2", "self.steps + 3", "self.n", "4"])
        if "t" not in place.names:
            return self.time(place)
        moved = ["t - 1", "t + 1", "t - LAG", "t + LAG", "t - self.month_of_year(t)"]
        return self.settle(self.pick(moved)) if self.chance(0.35) else "t"

    def methods(self, template, name, wide=False):
        """Each method's holes can use its parameters."""
        written = []
        for method in re.split(r"\n(?=def )", self.settle(template).replace("THIS", name)):
            signature = re.search(r"^def \w+\((.*)\):", method, re.MULTILINE)
            parameters = re.findall(r"\w+", signature[1]) if signature else []
            names = tuple(each for each in parameters if each in LOCALS)
            written.append(self.fill(method, Place(names, wide)))
        return "\n".join(written)

    def add_formula(self, template):
        name = f"f{len(self.members)}"
        comment, body = template.split("\n", 1)
        notes = comment.removeprefix("# ").replace("THIS", name).split(" ; ")
        if "overrides" in notes:
            self.inherited.append(self.methods("def THIS(self, t):\n    return $F", name))
        self.members.append(self.methods(body, name, "wide" in notes))
        self.reads += [(note[0], note[2:], name) for note in notes if note[1] == " "]
        self.unread.append(name)

    def add_measure(self, expression):
        """The sum over the steps, weighted so that a value at the wrong time shows."""
        name = f"m{len(self.members)}"
        total = f"self.total(lambda t: ({expression}) / (t + 2))"
        self.members.append(f"def {name}(self):\n    return {total}")
        self.outputs[name] = f"Measure('{name}', money={self.chance(0.3)})"

    def as_number(self, kind, expression):
        return self.settle(AS_NUMBER.get(kind, "{}")).format(f"({expression})")

    def add_outputs(self):
        step = Place(("t",))
        while self.unread:
            kind, template, name = self.pick([r for r in self.reads if r[2] == self.unread[-1]])
            if template == f"$R.{name}()" and kind in "FAIO" and self.chance(0.7):
                self.outputs[self.unread.pop()] = f"Measure('{name}', money={self.chance(0.5)})"
            else:
                self.add_measure(self.as_number(kind, self.read(kind, template, name, step)))
        terms = []
        while self.wanted:
            kind = self.wanted[0][0]
            terms.append(f"({self.as_number(kind, self.branch(kind, step._replace(depth=1)))})")
        if terms:
            self.add_measure(" + ".join(terms))
        numbers = [(template, name) for kind, template, name in self.reads if kind in "FAI"]
        series = [name for form, name in numbers if re.fullmatch(rf"\$V.{name}\(\$[TW]\)", form)]
        values = [name for form, name in numbers if form == f"$R.{name}()"]
        if series:
            weight, opening = self.pick([None, *series]), self.pick([None, *values])
            self.outputs["flow"] = f"Flow('{series[-1]}', weight={weight!r}, opening={opening!r})"
            weight = self.pick([None, None, "alive"])
            self.outputs["held"] = f"Balance('{self.pick(series)}', weight={weight!r})"

    def source(self):
        formulas = [self.take(kind, [each]) for kind, each in self.wanted[:] if kind == "formula"]
        for _ in range(self.random.randint(3, 5) - len(formulas)):
            formulas.append(self.take("formula", self.pick([PLAIN, RECURSIVE])))
        for template in self.random.sample(formulas, len(formulas)):
            self.add_formula(template)
        for kind in ("rule", "term"):
            if self.wants(kind) or self.chance(0.05):
                template = self.take(kind, TEMPLATES[kind])
                self.members.append(self.methods(template, f"{kind}{len(self.members)}"))
        self.add_outputs()
        outputs = ", ".join(f"'{name}': {output}" for name, output in self.outputs.items())
        members = [f"outputs = {{{outputs}}}", *self.members]
        members += _needed(_OPTIONAL, "\n".join(members + self.inherited))
        classes = [_class("Parent", self.inherited)] * bool(self.inherited)
        classes.append(_class("Formulas(Parent)" if self.inherited else "Formulas", members))
        return tidy("\n".join([*_needed(_TOOLBOX, "\n".join(classes)), *classes]))


def tidy(source):
    return ast.unparse(ast.parse(source)) + "\n"


def _class(name, members):
    return f"class {name}:\n" + textwrap.indent("\n".join(members), "    ")


def _definitions(source):
    """The text of each top-level statement, by the name that it binds."""
    found = {}
    for node in ast.parse(source).body:
        if isinstance(node, ast.Assign):
            found[node.targets[0].id] = ast.unparse(node)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            found[node.name] = ast.unparse(node)
        elif isinstance(node, ast.Import | ast.ImportFrom):
            found[node.names[0].name] = ast.unparse(node)
    return found


def _needed(definitions, text):
    """Those that the text names, and those that they name, in their own order."""
    names, waiting = set(), [text]
    while waiting:
        words = {TABLE_KEYS.get(word, word) for word in re.findall(r"\w+", waiting.pop())}
        new = (words & definitions.keys()) - names
        names |= new
        waiting += [definitions[name] for name in new]
    return [definition for name, definition in definitions.items() if name in names]


_OPTIONAL = _definitions(recursions.OPTIONAL)
_TOOLBOX = _definitions(Path(__file__).with_name("toolbox.py").read_text(encoding="utf-8"))
del _TOOLBOX["InvalidPolicy"]  # Thiele and the oracle each supply their own
