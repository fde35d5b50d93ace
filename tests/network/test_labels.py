"""A network's answers under extensions and in other units: what is kept, what is proven and what is said."""

from dataclasses import replace
from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest

import drcontracts as dr
from support import ROOT

VALLEY = dr.read_case(ROOT / "data/valley7.m")
LIMITED = dr.LoadingMargin(case=VALLEY, reactive_limits=True)


@cache
def cheapest(model):
    return dr.solve(dr.OptimalPowerFlow(case=VALLEY, model=model))


def in_other_units(power, money):
    bus, gen, branch, gencost = (getattr(VALLEY, name).copy() for name in ("bus", "gen", "branch", "gencost"))
    bus[:, 2:6] *= power
    gen[:, [1, 2, 3, 4, 8, 9]] *= power
    branch[:, 5:8] *= power
    gencost[:, 4:7] *= money / power ** np.array([2.0, 1, 0])
    return dr.Network(base_mva=VALLEY.base_mva * power, bus=bus, gen=gen, branch=branch, gencost=gencost)


@pytest.mark.parametrize("model", ["ac", "dc"])
@pytest.mark.parametrize(("power", "money"), [(1e6, 1), (1e-6, 1), (1, 1e6), (1, 1e-9)])
def test_a_dispatch_in_other_units_is_the_same(model, power, money):
    plain = cheapest(model)
    other = dr.solve(dr.OptimalPowerFlow(case=in_other_units(power, money), model=model))
    assert (other.objective / money, other.optimality) == (pytest.approx(plain.objective), plain.optimality)
    np.testing.assert_allclose(other.buses["price"] * power / money, plain.buses["price"], rtol=1e-4)
    assert other.congested["branch"].tolist() == plain.congested["branch"].tolist() != []


@pytest.mark.parametrize("power", [1e6, 1e-6])
def test_a_margin_in_other_units_is_the_same(power):
    other = dr.solve(replace(LIMITED, case=in_other_units(power, 1)))
    assert (other.objective / power, other.optimality) == (pytest.approx(dr.solve(LIMITED).objective), "local")


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_a_multiplied_row_and_a_large_penalty_act_as_a_bound_does(factor):
    def row(model):
        model.floor = pyo.Constraint(expr=factor * model.output[1] >= factor * 110)

    def penalty(model):
        model.miss = pyo.Var(bounds=(0, None))
        model.floor = pyo.Constraint(expr=model.output[1] + model.miss >= 110)
        model.cost.expr += max(factor, 1e4) * model.miss

    problem = dr.OptimalPowerFlow(case=VALLEY, model="dc")
    bounded = dr.solve(problem, extend=lambda model: model.output[1].setlb(110))
    assert bounded.objective > dr.solve(problem).objective
    for extension in (row, penalty):
        solution = dr.solve(problem, extend=extension)
        assert (solution.objective, solution.optimality) == (pytest.approx(bounded.objective), "global")


def test_the_margins_model_comes_back_without_the_bounds_that_steered_the_solver():
    solution = dr.solve(dr.LoadingMargin(case=VALLEY))
    assert (solution.optimality, solution.bound) == ("local", None)
    assert solution.model.margin.ub is None and solution.model.angle[7].bounds == (None, None)


@pytest.mark.parametrize(("share", "as_row"), [(0.01, False), (0.3, True), (0.9, False)])
def test_a_cap_on_the_margin_is_met_wherever_the_generators_reach_their_limits(share, as_row):
    gen = VALLEY.gen.copy()
    gen[1, 3] = 90
    problem = replace(LIMITED, case=replace(VALLEY, gen=gen))
    nose = dr.solve(problem)
    most = share * nose.objective

    def cap(model):
        if as_row:
            model.cap = pyo.Constraint(expr=model.margin <= most)
        else:
            model.margin.setub(most)

    solution = dr.solve(problem, extend=cap)
    assert solution.objective == pytest.approx(most)
    assert solution.summary["lowest_voltage"] > nose.summary["lowest_voltage"]  # so it is on the working branch


def test_a_users_bound_outlives_a_generators_switch():
    gen = VALLEY.gen.copy()
    gen[1, 3] = 90
    problem = replace(LIMITED, case=replace(VALLEY, gen=gen))

    def row(model):
        model.cap = pyo.Constraint(expr=model.reactive_output[2] <= 80)

    by_bound = dr.solve(problem, extend=lambda model: model.reactive_output[2].setub(80))
    assert by_bound.model.reactive_output[2].value == pytest.approx(80)
    assert by_bound.objective == pytest.approx(dr.solve(problem, extend=row).objective)


def test_a_replaced_objective_is_called_neither_the_cost_nor_the_margin():
    def most_output(model):
        model.local = pyo.Objective(expr=model.output[1], sense=pyo.maximize)

    solution = dr.solve(dr.OptimalPowerFlow(case=VALLEY, model="dc"), extend=most_output)
    cost = sum(map(np.polyval, VALLEY.gencost[:, 4:7], solution.generators["output"]))
    assert f"This dispatch costs {cost:,.2f}".rstrip("0.") in solution.answer[2]
    assert "the new objective" in " ".join(solution.warnings)

    def target(model):
        model.miss = pyo.Objective(expr=(model.margin - 50) ** 2)

    solution = dr.solve(dr.LoadingMargin(case=VALLEY), extend=target)
    assert solution.answer[2:] == ["At this answer the network carries 50 MW more load, on top of 177 MW."]


def test_a_cost_that_is_maximised_with_its_sign_changed_gives_the_same_prices():
    def saving(model):
        model.saving = pyo.Objective(expr=-model.cost.expr, sense=pyo.maximize)

    plain, turned = cheapest("ac"), dr.solve(dr.OptimalPowerFlow(case=VALLEY), extend=saving)
    np.testing.assert_allclose(turned.buses["price"], plain.buses["price"], rtol=1e-5)
    np.testing.assert_allclose(turned.congested["shadow_price"], plain.congested["shadow_price"], rtol=1e-5)
