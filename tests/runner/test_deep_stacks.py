"""Plain Python follows a long recursion, whatever else is on its stack."""

import inspect
import sys

import pytest

import thiele
from support import refusal
from thiele import Column, Product


def through(frames, work):
    return through(frames - 1, work) if frames else work()


class Deep(Product):
    frames = Column("Between two reads", whole=True)

    def term_months(self):
        return 120

    def total_to(self, t):
        return 1 + through(self.frames, lambda: self.total_to(t - 1)) if t else 0


def policy(frames):
    return thiele.evaluate({"frames": frames}, {"product": Deep, "step": "monthly"})


@pytest.mark.parametrize("frames", [0, 100, 2000])
@pytest.mark.parametrize("room", [25, 500])
def test_any_depth_of_caller_and_of_helpers(frames, room):
    limit, deep = sys.getrecursionlimit(), policy(frames)
    assert through(limit - len(inspect.stack(0)) - room - 15, lambda: deep.total_to(100)) == 100
    assert sys.getrecursionlimit() == limit


def test_a_helper_that_never_returns_is_named():
    message = refusal(policy(-1).total_to, 1)
    assert "test_deep_stacks.py, line" in message
    assert "total_to(1)" in message
