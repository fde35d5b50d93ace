import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import drcontracts as dr
from drcontracts.files.extension import load_extension
from support import MODELS, needs_scip

SCREENING = dr.load(MODELS / "screening.toml")


def with_recipe(name, study="screening"):
    return dr.solve(dr.load(MODELS / f"{study}.toml"), extend=load_extension(MODELS / f"{name}.py"))


def best_menu(allowed):
    """Brute force over rising menus on a grid; the downward constraints set the rents."""
    x = np.array(list(itertools.combinations_with_replacement(np.arange(0, 1.85, 0.1).round(1), 5)))
    x = x[allowed(x)]
    rents = np.pad(np.cumsum(0.2 * x[:, :-1], axis=1), ((0, 0), (1, 0)))
    return ((1.8 * x - SCREENING.cost(SCREENING.theta, x) - rents) @ SCREENING.probability).max()


@needs_scip
@pytest.mark.parametrize(
    ("recipe", "allowed"),
    [
        ("few_contracts", lambda x: (np.diff(x, prepend=0) > 1e-4).sum(axis=-1) <= 2),
        ("minimum_size", lambda x: ((x < 1e-6) | (x > 0.8 - 1e-6)).all(axis=-1)),
    ],
)
def test_recipes_with_integers_match_brute_force(recipe, allowed):
    solution = with_recipe(recipe)
    assert allowed(solution.contracts["curtailment"].to_numpy())
    assert best_menu(allowed) - 1e-7 <= solution.objective <= best_menu(allowed) + 2e-3
    with pytest.raises(KeyError, match="no duals"):
        solution.duals["participation"]


def test_the_other_recipes_bind():
    assert with_recipe("fair_rents").contracts["rent"].max() == pytest.approx(0.4)
    assert with_recipe("shared_benefit").summary["customer_benefit"] > dr.solve(SCREENING).summary["customer_benefit"]
    assert with_recipe("firm_floor", "interruptible").contracts["share"][0] == pytest.approx(0.6)
    assert with_recipe("baseline_cap", "probability-of-call").consumers["reported_baseline"][0] == pytest.approx(8.4)
    assert with_recipe("voltage_floor", "loading-margin").summary["lowest_voltage"] == pytest.approx(0.9)


def test_an_infeasible_extension_gets_a_small_conflicting_set():
    def extend(model):
        model.harmless = pyo.Constraint(model.types, rule=lambda m, i: m.rent[i] <= 50)
        model.large = pyo.Constraint(model.types, rule=lambda m, i: m.curtailment[i] >= (1 if i == 1 else 0))
        model.small = pyo.Constraint(expr=model.curtailment[3] <= 0.5)

    with pytest.raises(dr.SolveError, match="cannot hold together") as caught:
        dr.solve(SCREENING, extend=extend)
    assert caught.value.conflict == ["large[1]", "small", "monotone"]
    assert dr.solve(SCREENING, extend=extend, strict=False).status == "infeasible"


def test_conflicting_options_are_named_too():
    with pytest.raises(dr.SolveError) as caught:
        dr.solve(dr.load(MODELS / "screening.toml", {"limits": {"min_relief": 1, "budget": 0.1, "max_curtailment": 9}}))
    assert caught.value.conflict[:2] == ["min_relief", "budget"]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("def extend(model):\n    model.nothing[0]\n", "the extension failed at e.py, line 2: AttributeError"),
        ("def extend(model)\n", "could not be run: SyntaxError"),
        ("x = 1\n", "must define a function extend"),
    ],
)
def test_a_faulty_extension_file_is_bad_input(cli, write, code, message):
    outcome = cli("solve", MODELS / "screening.toml", "--extend", write("e.py", code))
    assert (outcome.code, outcome.err.count("\n")) == (2, 1)
    assert message in outcome.err
