"""Reading a product's formulas takes work in proportion to its size."""

import sys
import threading

import pytest

from long_formulas import SHAPES, product_of, trace
from support import refusal
from thiele.compiler.front import interpreter, translation
from thiele.compiler.front import product as tracing


def calls_to_trace(product):
    """Unlike a time, this is the same on a busy machine."""
    count = 0

    def note(frame, event, argument):
        nonlocal count
        count += event == "call"

    before = sys.getprofile()
    threading.setprofile(note)
    sys.setprofile(note)
    try:
        trace(product)
    finally:
        sys.setprofile(before)
        threading.setprofile(None)
    return count


@pytest.mark.parametrize("shape", [name for name in SHAPES if name != "locals and returns"])
def test_ten_times_the_size_is_at_most_twelve_times_the_work(shape):
    small, large = (calls_to_trace(product_of(SHAPES[shape](size))) for size in (30, 300))
    assert large <= 12 * small


def test_too_many_formulas(monkeypatch):
    monkeypatch.setattr(translation, "MAX_FORMULAS", 50)
    assert "passes 50 formulas" in refusal(trace, product_of(SHAPES["chain"](60)))


def test_too_many_formulas_are_refused_before_any_is_read(monkeypatch):
    monkeypatch.setattr(tracing, "MAX_FORMULAS", 50)
    monkeypatch.setattr(tracing, "Tracer", None)
    assert "formulas, which is the limit" in refusal(trace, product_of(SHAPES["chain"](60)))


def test_work_without_end_is_refused(monkeypatch):
    monkeypatch.setattr(interpreter, "MAX_GRAPH_NODES", 5000)
    lines = ["def x(self, t):", " def f(k): return self.pot if k == 0 else f(k - 1) + f(k - 1)"]
    message = refusal(trace, product_of([*lines, " return f(60)"]))
    assert "line 8, in x: the product passes 5,000 operations" in message
