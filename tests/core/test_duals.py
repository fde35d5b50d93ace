"""Each family's dual is the effect of moving its limit, as the manual says."""

import numpy as np
import pyomo.environ as pyo
import pytest

import drcontracts as dr
from support import MODELS, ROOT

STEP = 2e-4  # a solve leaves about 1e-9 in the objective, which a shorter step would magnify
VALLEY = dr.read_case(ROOT / "data/valley7.m")


def study(name, **overrides):
    return dr.load(MODELS / f"{name}.toml", overrides)


def tight_valley(angle):
    branch = np.column_stack([VALLEY.branch[:, :11], np.tile([-360, 360], (len(VALLEY.branch), 1))])
    branch[1, 12] = angle
    gencost = [[2, 0, 0, 3, 0.02, 22, 90, 0, 0, 0], [1, 0, 0, 3, 0, 0, 30, 1000, 170, 7700]]
    case = dr.Network(base_mva=100, bus=VALLEY.bus, gen=VALLEY.gen, branch=branch, gencost=gencost)
    return dr.OptimalPowerFlow(case=case, model="dc")


def high_rent_at_the_top(model):
    model.floor = pyo.Constraint(expr=model.rent[1] >= 0.9)


def nothing(model):
    pass


TWO_TYPES = dr.Screening(cost=dr.Cost("quadratic", k1=0.5, k2=1), theta=[0.5, 1], value=1.5)
CROSSING = dr.MultiScreening(value=[1.7, 2.8], k1=[1.8, 0.3, 0.6, 1.3], k2=2.0, theta=[0.8, 0.6, 0.2, 0.1])
CASES = [
    (study("screening", limits={"budget": 0.5}), nothing, ["participation", "downward", "budget"]),
    (TWO_TYPES, high_rent_at_the_top, ["upward", "floor"]),
    (study("multi-screening"), nothing, ["participation", "incentive", "min_relief", "max_total"]),
    (CROSSING, nothing, ["square_is", "incentive"]),
    (tight_valley(360), nothing, ["active_balance", "line_limit", "segments"]),
    (tight_valley(3.85), nothing, ["angle_limit"]),
]


def one_sided_slopes(model, row):
    low, body, high = row.to_bounded_expression(evaluate_bounds=True)
    objectives = []
    for step in (-STEP, STEP, 0):
        row.set_value((None if low is None else low + step, body, None if high is None else high + step))
        objectives.append(dr.solve_model(model, warm=True).objective)
    below, above, here = objectives
    return (here - below) / STEP, (above - here) / STEP


@pytest.mark.parametrize(("problem", "extend", "families"), CASES, ids=[case[2][0] for case in CASES])
def test_duals_match_finite_differences(problem, extend, families):
    model = problem.build()
    extend(model)
    duals = dr.solve_model(model).duals
    for name in families:
        smooth = 0
        for row in [row for row in model.component(name).values() if abs(duals[row]) > 1e-3]:
            left, right = one_sided_slopes(model, row)
            if left == pytest.approx(right, rel=1e-2):  # at a kink the dual is not unique
                smooth += 1
                assert duals[row] == pytest.approx((left + right) / 2, rel=1e-4), row.name
        assert smooth, name
