"""The compiled kernel against the plain Python evaluation, on seeded random products."""

import os

import pytest

import thiele
from random_products import random_case
from support import assert_agrees_with_plain_python, in_plain_python, refusal

SEEDS = range(int(os.environ.get("THIELE_RANDOM_PRODUCTS", 4)))


@pytest.mark.parametrize("seed", SEEDS)
def test_random_product(seed):
    source, basis, points = random_case(seed)
    print(source)
    assert_agrees_with_plain_python(points, basis)


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_a_policy_fails_in_the_kernel_exactly_when_it_fails_in_python(seed):
    source, basis, points = random_case(1000 + seed, faulty=True, rows=40)
    print(source)
    basis, valid = thiele.load_basis(basis), []
    for row in range(len(points)):
        try:
            in_plain_python(points[row], basis)
            valid.append(row)
        except thiele.InvalidPolicy:
            assert f"(policy {row})" in refusal(thiele.run, points[row], basis)
    if valid:
        assert_agrees_with_plain_python(points[valid], basis)
