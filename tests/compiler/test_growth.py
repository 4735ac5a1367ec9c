"""Ten times the product is at most twelve times the work. Work is counted, and never timed."""

import sys
import threading

import pytest

import thiele
from large_products import SHAPES, basis_and_answer
from thiele.runner.job import Job

POINTS = {"policy_id": [1, 2], "pot": [5000.0, 123.4]}


def work_to_compile(shape, size):
    """Python's function calls, and the lines of LLVM that come of them."""
    basis, calls = thiele.load_basis(basis_and_answer(shape, size)[0]), [0]

    def count(*_):
        calls[0] += 1

    sys.setprofile(count)
    threading.setprofile(count)
    try:
        (line,) = Job(POINTS, basis).lines.values()
        text = line.program.kernel.source.text
    finally:
        sys.setprofile(None)
        threading.setprofile(None)
    return calls[0], text.count("\n")


@pytest.mark.parametrize("shape", SHAPES)
def test_work_grows_in_proportion(shape):
    work_to_compile(shape, 17)  # reads the bytecode, once for all sizes
    small, large = work_to_compile(shape, 30), work_to_compile(shape, 300)
    assert all(more <= 12 * less for less, more in zip(small, large, strict=True))


@pytest.mark.parametrize(("shape", "size"), [*((shape, 150) for shape in SHAPES), ("chain", 2000)])
def test_a_large_product_is_right(shape, size):
    basis, answer = basis_and_answer(shape, size)
    found = thiele.run(POINTS, basis).policies["x"].to_list()
    assert found == pytest.approx([answer(pot) for pot in POINTS["pot"]], rel=1e-10)
