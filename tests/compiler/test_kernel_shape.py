"""The generated kernel has the shape that makes it fast."""

import re

import pytest

import thiele
from support import ROOT
from thiele.compiler import kernel as kernel_module
from thiele.native import cache
from thiele.runner.job import Job

MODELS = ["basic_term", "cash_value"]


def kernel_of(folder, model, outputs=None, **overrides):
    basis = thiele.load_basis(folder / f"{model}.toml", overrides)
    (line,) = Job(folder / f"{model}.parquet", basis, outputs).lines.values()
    return line.program.kernel


def time_loop(kernel):
    return kernel.source.text.partition("for t in range(")[2].partition("\n        for ")[0]


@pytest.mark.parametrize("model", [*MODELS, "unit_linked"])
def test_the_inner_loop_is_vectorised(lifelib_folder, model, monkeypatch):
    if model in MODELS:
        kernel = kernel_of(lifelib_folder, model, "npv,signature")
    else:  # a large loop, with series kept between three passes
        basis = thiele.load_basis(ROOT / f"assumptions/{model}.toml")
        kernel = Job(ROOT / f"modelpoints/{model}.csv", basis).lines[model].program.kernel
    monkeypatch.setattr(cache, "cache_folder", lambda: None)  # cached code cannot be inspected
    names = {}
    exec(kernel.source.text, names)
    project = cache.compile_function(names["project"], kernel_module._PROJECT_TYPES)
    blocks = re.split(r"\n(?=[\w.]+:)", project.inspect_llvm(project.signatures[0]))
    # Only sums across policies may be reordered. With stores of state, they mark the inner loop.
    inner = [block for block in blocks if re.search(r"fadd reassoc [\w ]*<\d+ x double>", block)]
    inner = [block for block in inner if "fmul" in block and "store <" in block]
    assert inner
    assert not any(re.search(r"fmul [a-z ]*double", block) for block in inner)


@pytest.mark.parametrize("model", MODELS)
def test_powers_are_folded_and_look_ups_hoisted(lifelib_folder, model):
    loop = time_loop(kernel_of(lifelib_folder, model, "npv,signature"))
    assert not re.search(r"power\(|exp\(", loop)
    each_step = loop.rpartition(" in range(")[2]
    assert "add_across" in each_step
    assert not re.search(r"fetch\(| / ", each_step)


def test_what_is_not_asked_for_is_not_computed(lifelib_folder):
    everything, little = (kernel_of(lifelib_folder, "basic_term", o) for o in (None, "deaths"))
    assert everything.source.needs_solver
    assert not little.source.needs_solver
    assert "sum_assured" not in [node.value for node in little.source.inputs]
    assert len(time_loop(little)) < len(time_loop(everything)) / 2


def test_new_numbers_need_no_new_kernel(lifelib_folder):
    changes = {"experience.lapse": [0.3, 0.1], "experience.inflation": 0.05}
    before, after = (kernel_of(lifelib_folder, "basic_term", **each) for each in ({}, changes))
    assert before.source.text == after.source.text
