"""A rule run once on arrays must give what it gives row by row, whatever an extension then does."""

import cloudpickle
import numpy as np
import pyomo.environ as pyo
import pytest

import drcontracts as dr
from drcontracts.modelling import deferred, internals
from drcontracts.solvers.arrays.structure import analyse
from support import MODELS

STUDIES = [
    ("screening", {}),
    ("screening", {"formulation": "all-pairs", "limits.max_curtailment": 0.7}),
    ("screening", {"limits.budget": 0.5}),
    ("sizes", {}),
    ("nonlinear-pricing", {}),
    ("multi-screening", {}),
    ("multi-screening", {"types.k1": [0.5, 0.6, 0.7, 1]}),
    ("probability-of-call", {}),
]


def by_name(model):
    """Every scaled coefficient and limit, under the names of its row and variables."""
    structure = analyse(model)
    compiled = structure.compiled or structure.with_quadratic_rows
    qp, products = compiled.matrices, compiled.products
    rows, columns = (
        [item.name for item in items] for items in (compiled.scaling.constraints, compiled.scaling.variables)
    )
    found = {(rows[i], columns[j]): value for (i, j), value in qp.rows.todok().items()}
    found |= {("goal", columns[i], columns[j]): value for (i, j), value in qp.hessian.todok().items()}
    found |= {(rows[r], *sorted([columns[a], columns[b]])): c for r, a, b, c in zip(*vars(products).values())}
    for label, names, values in [("cost", columns, qp.cost), ("low", rows, qp.row_lower), ("high", rows, qp.row_upper)]:
        found |= {(label, name): value for name, value in zip(names, values)}
    return found | {"offset": compiled.offset}


def screening(size=4):
    return dr.Screening(cost=dr.Cost("quadratic", k1=0.5, k2=1), theta=np.linspace(0.5, 1, size), value=1.5)


@pytest.mark.parametrize(("name", "overrides"), STUDIES)
def test_arrays_give_the_matrices_of_an_ordinary_model(name, overrides, monkeypatch):
    problem = dr.load(MODELS / f"{name}.toml", overrides)
    in_bulk = by_name(problem.build())
    monkeypatch.setattr(internals, "AVAILABLE", False)
    ordinary = problem.build()
    assert not any(map(deferred.untouched, ordinary.component_data_objects()))
    assert in_bulk == pytest.approx(by_name(ordinary), abs=1e-12)


def rewrite_a_row(model):
    model.downward[2].set_value(model.rent[2] - model.rent[1] >= 0.3)


def add_to_a_payment(model):
    model.payment[3] += 0.4 * model.curtailment[3]


def replace_a_payment(model):
    model.payment[1].expr = model.rent[1] + model.curtailment[1] ** 2


def add_to_the_objective(model):
    model.benefit.expr -= 0.1 * model.curtailment[3]


def reuse_names(model):
    for name in ("theta", "payment"):
        model.del_component(name)
        model.add_component(name, pyo.Param(model.types, initialize=0.123))


def delete_a_row(model):
    del model.downward[3]
    model.rent[3].setlb(0)


def refer_to_rows(model):
    model.again = pyo.Reference(model.downward[:])


CHANGES = [rewrite_a_row, add_to_a_payment, replace_a_payment, add_to_the_objective, reuse_names, delete_a_row]
CHANGES += [refer_to_rows, lambda m: m.curtailment[1].fix(0.9), lambda m: m.monotone[2].deactivate()]


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("copy", [lambda m: m, lambda m: m.clone(), lambda m: cloudpickle.loads(cloudpickle.dumps(m))])
def test_a_change_to_the_model_or_a_copy_is_seen(change, copy, monkeypatch):
    model = copy(screening().build())
    change(model)
    monkeypatch.setattr(internals, "AVAILABLE", False)
    change(ordinary := screening().build())
    assert by_name(model) == pytest.approx(by_name(ordinary), abs=1e-12)


def test_a_clone_stands_on_its_own_variables():
    model = screening().build()
    clone = model.clone()
    best = dr.solve_model(clone).objective
    assert model.curtailment[3].value is None
    assert pyo.value(clone.benefit) == pytest.approx(best) == dr.solve(screening()).objective


def test_rows_are_not_built_until_they_are_read():
    model = dr.solve(screening(50), extend=lambda model: model.curtailment[49].setub(1)).model
    assert sum(row._built is not None for row in [*model.upward.values(), *model.downward.values()]) == 0
    assert pyo.value(model.downward[30].body) == pytest.approx(0, abs=1e-9)
