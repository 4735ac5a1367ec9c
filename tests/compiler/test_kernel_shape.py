"""The generated kernel has the shape that makes it fast."""

import re

import pytest

import thiele
from support import ROOT
from thiele import Assumption, Column, Measure, Product
from thiele.compiler import program
from thiele.compiler.back import codegen
from thiele.compiler.graph.nodes import Pace
from thiele.native import machine
from thiele.runner.job import Job

MODELS = ["basic_term", "cash_value"]


@pytest.fixture
def compiled(monkeypatch):
    """Gives a product's main kernel, its model, and the nodes of all its passes through time."""
    plans, plan_passes = [], codegen.plan_passes
    monkeypatch.setattr(codegen, "plan_passes", lambda m: plans.append(m) or plan_passes(m))

    def compile_afresh(points, basis, outputs=None, **overrides):
        monkeypatch.setattr(program, "_traces", {})
        monkeypatch.setattr(program, "_programs", {})
        plans.clear()
        (line,) = Job(points, thiele.load_basis(basis, overrides), outputs).lines.values()
        kernel = line.program.kernel
        return kernel, plans[0], [node for each in plan_passes(plans[0]) for node in each.nodes]

    return compile_afresh


def sample(folder, model):
    return folder / f"{model}.parquet", folder / f"{model}.toml"


def built_in(name):
    return ROOT / f"modelpoints/{name}.csv", ROOT / f"assumptions/{name}.toml"


def each_step(nodes):
    return [node.op for node in nodes if node.pace == Pace.STEP and node.lane]


@pytest.mark.parametrize("model", [*MODELS, "unit_linked"])
def test_the_inner_loop_is_vectorised(lifelib_folder, model, compiled):
    inputs = sample(lifelib_folder, model) if model in MODELS else built_in(model)
    kernel, _, nodes = compiled(*inputs, "npv,signature" if model in MODELS else None)
    project = kernel.source.text.partition("@project")[2].partition("\n}")[0]
    vector_products = re.findall(r"fmul [a-z ]*<\d+ x double>", project)
    assert len(vector_products) >= sum(op.endswith("mul") for op in each_step(nodes)) > 0
    assert not kernel.source.has_calls
    assert "pow" not in machine.assembly(kernel.source.text)


@pytest.mark.parametrize("model", MODELS)
def test_powers_are_folded_and_look_ups_hoisted(lifelib_folder, model, compiled):
    _, _, nodes = compiled(*sample(lifelib_folder, model), "npv,signature")
    assert not [node for node in nodes if node.op.endswith(("pow", "exp"))]
    assert "mul" in each_step(nodes)
    assert not {"cell", "entry", "div", "taint"} & set(each_step(nodes))


def test_what_is_not_asked_for_is_not_computed(lifelib_folder, compiled):
    inputs = sample(lifelib_folder, "basic_term")
    (everything, _, many), (little, _, few) = (compiled(*inputs, each) for each in (None, "deaths"))
    assert everything.source.needs_solver
    assert not little.source.needs_solver
    assert "sum_assured" not in [node.value for node in little.source.inputs]
    assert len(each_step(few)) < len(each_step(many)) / 2


def test_new_numbers_need_no_new_kernel(lifelib_folder, compiled):
    changes = {"experience.lapse": [0.3, 0.1], "experience.inflation": 0.05}
    inputs = sample(lifelib_folder, "basic_term")
    before, after = (compiled(*inputs, **each)[0] for each in ({}, changes))
    assert before.source.text == after.source.text


class Sickness(Product):
    size = Column()
    recovery = Assumption()
    outputs = {"cost": Measure("cost")}

    def term_months(self):
        return 240

    def sick(self, t, months):
        if t == 0 or months == 0:
            return self.size
        staying = (1 - self.size * self.recovery(t, policy_year=months // 12 + 1)) ** (1 / 12)
        return self.sick(t - 1, months - 1) * staying

    def cost(self):
        return self.total(lambda t: sum(self.sick(t, months) for months in range(120)))


def test_a_long_index_stays_a_loop_and_its_yearly_rates_are_remembered(compiled):
    basis = {"product": Sickness, "step": "monthly", "experience": {"recovery": [0.3, 0.1]}}
    _, model, _ = compiled({"policy_id": [1], "size": [0.5]}, basis)
    assert len(model.nodes()) < 120
    (power,) = (node for node in model.nodes() if node.op == "quick_pow")
    (rate,) = (body for callee, body in model.functions.items() if callee.quantity.name != "sick")
    assert power in rate.args


class Summed(Product):
    size = Column()
    outputs = {"x": Measure("x")}

    def term_months(self):
        return 240

    def fund(self, t):
        return self.size if t == 0 else self.fund(t - 1) * 1.01

    def x(self):
        return sum(self.fund(t) for t in range(self.steps) if t % 2) + self.fund(self.steps)


def test_an_ordinary_recursion_is_never_worked_out_on_demand(compiled):
    kernel, _, _ = compiled(
        {"policy_id": [1], "size": [0.5]}, {"product": Summed, "step": "monthly"}
    )
    assert not kernel.source.has_calls


def test_single_lives_are_spared_the_formulas_of_joint_ones(compiled, monkeypatch):
    sizes, plan_passes = [], codegen.plan_passes
    monkeypatch.setattr(
        codegen, "plan_passes", lambda m: sizes.append(len(each_step(m.nodes()))) or plan_passes(m)
    )
    compiled(*built_in("decreasing_term"))
    single, joint = sorted(sizes)
    assert single < joint / 2
