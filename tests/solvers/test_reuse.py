"""A model that is solved many times is compiled once, and gives what a fresh compile gives."""

import numpy as np
import pyomo.environ as pyo
import pytest

import drcontracts as dr
from drcontracts.solvers.arrays.entries import Collector
from drcontracts.solvers.arrays.reuse import compiled_once


def small_model():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), bounds=(0, 5))
    model.switch = pyo.Var(range(4), bounds=(0, 2), initialize=1)
    model.switch.fix()
    model.goal = pyo.Objective(expr=sum((model.x[i] - 4) ** 2 + model.switch[i] * model.x[i] for i in range(4)))
    model.other = pyo.Objective(expr=sum((i + 1) * model.x[i] for i in range(4)), sense=pyo.maximize)
    model.other.deactivate()
    model.cap = pyo.Constraint(range(4), rule=lambda m, i: m.x[i] * (1 + m.switch[i]) <= 3 + i + m.switch[i])
    model.added = pyo.ConstraintList()
    return model


def change_at_random(model, rng):
    i, j = rng.choice(4, 2, replace=False).tolist()
    match rng.integers(4):
        case 0:
            model.switch[i].fix(rng.uniform(0, 2))
        case 1:
            model.cap[i].deactivate() if model.cap[i].active else model.cap[i].activate()
        case 2:
            model.added.add(model.x[i] + model.x[j] <= rng.uniform(2, 6) + model.switch[j])
        case 3:
            now, then = (model.goal, model.other) if model.goal.active else (model.other, model.goal)
            now.deactivate()
            then.activate()


@pytest.mark.parametrize("seed", range(3))
def test_each_solve_equals_a_fresh_one(seed):
    model, rng = small_model(), np.random.default_rng(seed)
    with compiled_once(model):
        for _ in range(25):
            change_at_random(model, rng)
            kept, fresh = dr.solve_model(model), dr.solve_model(model.clone())
            assert kept.objective == pytest.approx(fresh.objective, abs=1e-9)
            assert {row.name: dual for row, dual in kept.duals.items()} == pytest.approx(
                {row.name: dual for row, dual in fresh.duals.items()}, abs=1e-7
            )


def test_a_row_that_is_linear_only_at_its_fixed_values_follows_them():
    model = small_model()
    model.added.add(model.x[0] * pyo.exp(model.switch[0]) <= 1)
    with compiled_once(model):
        for level in (0, 1, 2):
            model.switch[0].fix(level)
            assert dr.solve_model(model).solver == "highs"
            assert model.x[0].value == pytest.approx(np.exp(-level))
            assert model.switch[0].fixed


def test_an_extensions_rows_are_compiled_once_in_all_rounds_of_added_pairs(monkeypatch):
    compiled, solves, add_rows = [], [], Collector.add_rows

    def counted(collector, rows):
        solves.append(collector)
        compiled.extend(row for row in rows if row.parent_component().name == "ramp")
        add_rows(collector, rows)

    def ramp(model):
        model.ramp = pyo.Constraint(model.types, rule=lambda m, i: m.curtailment[i, 1] - m.curtailment[i, 0] <= 0.2)

    monkeypatch.setattr(Collector, "add_rows", counted)
    theta = np.random.default_rng(0).random((80, 3))
    solution = dr.solve(dr.MultiScreening(k1=0.5, k2=1, theta=theta, value=[1.2] * 3), extend=ramp)
    assert solves.count(solves[0]) > 1
    assert [compiled.count(row) for row in solution.model.ramp.values()] == [1] * 80
