"""A Model as Python source for numba. The only text in it is ours: inputs are all numbered.

`span` finds each policy's steps, first step and phase. The caller sorts policies into blocks that
share the last two, longest first, and `project` has its inputs and measures in that order. It takes
each block through time, with the policies as the inner loop. Those still running at step t are
always the first `live` of the block.
"""

from dataclasses import dataclass

from thiele.compiler.graph import Node, Pace, reachable
from thiele.compiler.loops import Function, Statement, slow_sections, split_loops, step_loops
from thiele.compiler.model import Model
from thiele.compiler.passes import Pass, plan_passes
from thiele.compiler.recursion import Direction
from thiele.native.intrinsics import LANES

_HEADER = """\
from math import inf, nan

from thiele.native.intrinsics import (
    add_across, advance, as_flag, begin_kernel, call_solver, ceil, exact_product, exp, fabs,
    fetch, floor, is_set, log, pointer, power, rint, round_product, search, smaller, sqrt, where,
)
from thiele.native.powers import lane_exp, lane_log, lane_power
"""
_SHARED = [
    "    begin_kernel()",
    "    s, inputs, tables = pointer(scratch), pointer(input_rows), pointer(table_cells)",
    "    settings, size = pointer(setting_values), input_rows.shape[1]",
]
_SPAN = ["def span(input_rows, setting_values, table_cells, scratch, span_rows):", *_SHARED]
_PROJECT = [
    "def project(input_rows, setting_values, table_cells, scratch, key_rows, positions, starts,",
    "            history, solver, measure_rows, total_cells, origin, path_rows, path_starts):",
    *_SHARED,
    "    keys, order, measures = pointer(key_rows), pointer(positions), pointer(measure_rows)",
    "    kept = pointer(history)",
    "    paths, path_size = pointer(path_rows), path_rows.shape[1]",
]


@dataclass(frozen=True)
class Source:
    text: str
    inputs: list[Node]  # the rows of `input_rows`: columns, and what Restarts and Rebases give
    settings: list[Node]  # the entries of `setting_values`
    scratch_size: int
    history_size: int
    needs_solver: bool


def generate(model: Model, most_steps: int) -> Source:
    return _Generator(model, most_steps).source()


def _not_zero(nodes: list[Node]) -> list[int]:
    return [k for k, node in enumerate(nodes) if not node.equals(0)]


def _sum_statements(nodes: list[Node]) -> list[Statement]:
    return [(f"sum{k} = add_across(sum{k}, {{0}})", [nodes[k]]) for k in _not_zero(nodes)]


class _Generator:
    def __init__(self, model: Model, most_steps: int) -> None:
        self.model = model
        # A constant distance between kept series lets LLVM see that they do not overlap.
        self.series_size = (most_steps + 1) * LANES
        self.nodes = model.nodes()
        self.inputs = [node for node in self.nodes if node.op in ("column", "restart", "series")]
        self.settings: dict[Node, int] = {}
        self.series: dict[object, int] = {}
        self.function = Function(self.settings)
        self.ready: set[Node] = set()
        self.given = {
            node: f"inputs[{row} * size + first + j]" for row, node in enumerate(self.inputs)
        }

    def source(self) -> Source:
        span = self._span()
        scratch_size = self.function.scratch_size
        self.function, self.ready = Function(self.settings), set()
        project = self._project()
        return Source(
            text="\n\n".join([_HEADER, "\n".join(span) + "\n", "\n".join(project) + "\n"]),
            inputs=self.inputs,
            settings=list(self.settings),
            scratch_size=max(scratch_size, self.function.scratch_size),
            history_size=len(self.series) * self.series_size,
            needs_solver=any(node.op.startswith("yield") for node in self.nodes),
        )

    def _span(self) -> list[str]:
        function = self.function
        function.add("spans = pointer(span_rows)", f"for first in range(0, size, {LANES}):")
        function.depth += 1
        function.add(f"width = min(size - first, {LANES})")
        self._per_policy(
            [(f"spans[{row} * size + first + j] = {{0}}", [node])
             for row, node in enumerate(self.model.span)]
        )  # fmt: skip
        return function.render(_SPAN)

    def _project(self) -> list[str]:
        function, model, graph = self.function, self.model, self.model.graph
        first_step, phase, steps = map(graph.node, ("first_step", "phase", "steps"))
        function.add("for block in range(len(starts) - 1):")
        function.depth += 1
        function.add(
            "first = starts[block]",
            f"width = min(starts[block + 1] - first, {LANES})",
            "longest, cohort = keys[order[first]], keys[size + order[first]]",
            f"v{first_step.id}, v{phase.id} = float(cohort // 12), float(cohort % 12)",
            "row = keys[2 * size + order[first]] * total_cells.shape[1] + cohort // 12 - origin",
            f"totals = advance(pointer(total_cells), row * {len(model.totals)})",
        )
        self.ready |= {first_step, phase}
        self.given[steps] = "float(keys[order[first + j]])"
        self.steps = function.slot(steps)
        self._per_policy([], [steps])
        for each in plan_passes(model):
            self._pass(each)
        function.add(*(f"sum{k} = 0.0" for k in _not_zero(model.openings)))
        self._per_policy(_sum_statements(model.openings))
        function.add(*(f"totals[{k}] += sum{k}" for k in _not_zero(model.openings)))
        results: list[Statement] = [
            (f"measures[{row} * size + first + j] = {{0}}", [node])
            for row, node in enumerate(model.measures)
        ]
        self._per_policy(results)
        return function.render(_PROJECT)

    def _per_policy(self, statements: list[Statement], more: list[Node] | None = None) -> None:
        """Work out whatever these need that does not change with time and is not yet known."""
        roots = [node for _, nodes in statements for node in nodes] + (more or [])

        def is_new(node: Node) -> bool:
            return node.pace == Pace.FIXED and node not in self.ready

        nodes = reachable(filter(is_new, roots), lambda node: filter(is_new, node.args))
        self.ready.update(nodes)
        self.function.add(*(self.function.assignment(node) for node in nodes if not node.lane))
        lanes = [node for node in nodes if node.lane]
        self.function.add(*split_loops("width", lanes, statements, self.given))

    def _kept(self, owner: object, row: str) -> str:
        series = self.series.setdefault(owner, len(self.series))
        return f"kept[{series * self.series_size} + ({row}) * {LANES} + j]"

    def _pass(self, this: Pass) -> None:
        function, model = self.function, self.model
        forward = this.direction == Direction.FORWARD
        before, during = self._statements(this)
        summed = _not_zero(model.totals) if this.writes_results else []
        sums = _sum_statements(model.totals) if summed else []
        computed = [n for n in this.nodes if n.op != "carry" and n not in this.recalled]
        operands = [arg for node in computed for arg in node.args]
        self._per_policy(before, operands + [node for _, nodes in during + sums for node in nodes])
        for window in (node for node in computed if node.op == "window"):
            low, high = f"low{window.id}", f"high{window.id}"
            function.add(f"{low}, {high} = inf, -inf")
            widen = f"{low}, {high} = smaller({low}, {{0}}), -smaller(-{high}, -{{0}})"
            self._per_policy([(widen, window.args[1:])])
        sections = slow_sections(computed)
        for number, (triggers, _) in enumerate(sections):
            function.add(*(f"seen{number}_{node.id} = nan" for node in triggers))
        function.add(f"running = {'width' if forward else 0}")
        function.add(f"for t in range({'longest' if forward else 'longest - 1, -1, -1'}):")
        function.depth += 1
        now = f"v{model.graph.node('step').id}"
        function.add(f"{now} = float(t)")
        if forward:
            function.add(f"while s[{self.steps} + running - 1] <= {now}:", "    running -= 1")
        else:
            condition = f"running < width and s[{self.steps} + running] > {now}"
            function.add(f"while {condition}:", "    running += 1")
        function.add(f"live = min(running, {LANES})")
        function.add(*(function.assignment(n) for n in computed if not n.lane and n.op != "step"))
        for number, (triggers, nodes) in enumerate(sections):
            seen = {f"seen{number}_{node.id}": f"v{node.id} * 1.0" for node in triggers}
            function.add(f"if {' | '.join(f'({old} != {new})' for old, new in seen.items())}:")
            function.depth += 1
            function.add(*(f"{old} = {new}" for old, new in seen.items()))
            function.add(*split_loops("live" if forward else "width", nodes, [], {}))
            function.depth -= 1
        function.add(*(f"sum{k} = 0.0" for k in summed))
        recalled = {
            node: self._kept(carry, f"t + {ahead}")
            for node, (carry, ahead) in this.recalled.items()
        }
        inner = [n for n in this.nodes if n.lane and n.pace == Pace.STEP]
        inner = [n for n in inner if n.op != "carry" or n in recalled]
        function.add(*step_loops(inner, during, sums, recalled))
        function.add(*(f"totals[(t + 1) * {len(model.totals)} + {k}] += sum{k}" for k in summed))
        function.depth -= 1
        self._after(this)

    def _statements(self, this: Pass) -> tuple[list[Statement], list[Statement]]:
        """What a pass does for each policy before its first step, and at every step."""
        cell, model = self.function.cell, self.model
        before: list[Statement] = []
        during: list[Statement] = []
        for node in this.nodes:
            if node.op == "carry" and node not in this.recalled:
                start, following = model.carries[node]
                before.append((f"{cell(node)} = {{0}}", [start]))
                during.append((f"{cell(node)} = {{0}}", [following]))
                if node in this.kept:
                    forward = this.direction == Direction.FORWARD
                    end = "0" if forward else f"int(s[{self.steps} + j])"
                    before.append((f"{self._kept(node, end)} = {{0}}", [start]))
                    row = "t + 1" if forward else "t"
                    during.append((f"{self._kept(node, row)} = {{0}}", [following]))
        for node in this.reductions:
            own = cell(node)
            if node.op == "total":
                before.append((f"{own} = 0.0", []))
                during.append((f"{own} += {{0}}", node.args))
            elif node.op == "lowest":
                before.append((f"{own} = inf", []))
                during.append((f"{own} = smaller({own}, {{0}})", node.args))
            elif node.op != "final" and node.args not in self.series:
                before.append((f"{self._kept(node.args, '0')} = {{0}}", node.args[1:]))
                during.append((f"{self._kept(node.args, 't + 1')} = {{0}}", node.args[:1]))
        if this.writes_results:
            for number, node in enumerate(model.paths):
                place = f"paths[{number} * path_size + path_starts[order[first + j]] + t]"
                during.append((f"{place} = {{0}}", [node]))
        return before, during

    def _after(self, this: Pass) -> None:
        function, graph = self.function, self.model.graph
        for node in this.reductions:
            if node.op == "final":  # a later pass may run the carry again
                copy = f"{function.cell(node)} = {function.cell(node.args[0])}"
                function.add(*split_loops("width", [], [(copy, [])], {}))
            elif node.op.startswith("yield") and node not in self.ready:
                results = [graph.node(op, *node.args) for op in ("yield", "yield_status")]
                rate, status = (function.slot(result) for result in results)
                series = self.series[node.args] * self.series_size
                function.add(
                    f"call_solver(solver, advance(kept, {series}), "
                    f"advance(s, {self.steps}), width, advance(s, {rate}), advance(s, {status}))"
                )
                self.ready.update(results)
            self.ready.add(node)
