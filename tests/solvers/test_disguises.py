"""Other units, a multiplied row, a large penalty or M, a wide bound and a far start leave an answer as it was."""

from functools import cache

import numpy as np
import pytest
from disguised import DISGUISES, SHAPES, Disguise, build, draw_disguise

import drcontracts as dr
from support import needs_scip

WITH_INTEGERS = ["fixed charge", "whole steps"]
CASES = [(shape, name) for shape in SHAPES for name in DISGUISES if name != "big M" or shape in WITH_INTEGERS]


@cache
def plain(shape, seed):
    return dr.solve_model(build(shape, seed, Disguise())).objective


@needs_scip
@pytest.mark.parametrize(("shape", "name"), CASES)
def test_a_disguise_leaves_the_answer(shape, name):
    for seed in range(1 if shape == "hills" else 2):
        disguise = draw_disguise(name, np.random.default_rng([seed, CASES.index((shape, name))]))
        # How near SCIP's bound comes on the hills depends on the time that it gets, so there only its side is tested.
        result = dr.solve_model(build(shape, seed, disguise), proof_seconds=0.5)
        right = disguise.objective_factor * plain(shape, seed)
        assert result.objective == pytest.approx(right, rel=1e-6), disguise
        assert result.bound is None or result.bound >= right * (1 - 1e-6)
        assert result.optimality == "global" or shape == "hills"


@pytest.mark.parametrize("name", DISGUISES)
@pytest.mark.parametrize(
    ("solver", "shape"), [("highs", "fixed charge"), ("ipopt", "quadratic"), ("appsi_highs", "linear")]
)
def test_on_a_named_solver_too(solver, shape, name):
    disguise = draw_disguise(name, np.random.default_rng(DISGUISES.index(name)))
    result = dr.solve_model(build(shape, 0, disguise), solver)
    assert result.objective == pytest.approx(disguise.objective_factor * plain(shape, 0), rel=1e-6)
    assert result.optimality == "global"
