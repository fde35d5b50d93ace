import itertools
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import drcontracts as dr
from drcontracts.core.run import Run
from drcontracts.interruptible.algorithm import generation
from drcontracts.interruptible.algorithm.equilibrium import Equilibrium
from drcontracts.interruptible.algorithm.generation import find_optimum
from drcontracts.interruptible.algorithm.likely_prices import likely_prices
from drcontracts.interruptible.audit import audit_equilibrium
from drcontracts.oracles.interruptible import bid_price_algorithm
from support import MODELS

ROUTES = ["nlp", "lp"]
GROUP = dr.Group(utility="4*sqrt(d)", loss="0.5*d + 0.1*d**2")
TWO = [dr.Group(share=0.3, utility="6*log(1+d)", loss="3*d + 0.5*d**2"), dr.Group(share=0.7, utility="3*sqrt(d)")]
THREE = dr.Interruptible(consumers=GROUP, energy=[1, 1.5, 2.5], probability=[0.05, 0.15, 0.8])


def brute_force(problem):
    """Every set of states at every one of a fine grid of demands, as one SciPy programme."""
    supply, chance, cost, shift = problem._rows.to_numpy().T
    columns = []
    for (g, group), served in itertools.product(enumerate(problem.consumers), np.ndindex((2,) * len(supply))):
        d, served = np.geomspace(0.05, 20, 600), np.array(served)
        utility, loss = (formula(d) for formula in group._formulas)
        load = served * (d[:, None] + shift)
        gain = chance @ served * (utility + loss) - loss - load @ (chance * cost)
        columns.append(np.column_stack([gain, load, np.tile(np.eye(len(problem.consumers))[g], (len(d), 1))]))
    table = np.vstack(columns)
    return -linprog(-table[:, 0], table[:, 1:].T, [*supply, *(group.share for group in problem.consumers)]).fun


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("seed", range(8))
def test_matches_the_bid_price_algorithm(seed, route):
    rng = np.random.default_rng(seed)
    a, power, b, c = rng.uniform([1, 0.3, 0, 0.02], [6, 0.7, 1, 0.3])
    utility, loss = (lambda d: a * d**power), (lambda d: b * d + c * d**2)
    n = rng.integers(1, 7)
    energy, probability = rng.uniform(0.5, 6, n), rng.dirichlet(np.full(n, 3))
    group = dr.Group(utility=utility, loss=loss)
    solution = dr.solve(dr.Interruptible(consumers=group, energy=energy, probability=probability, formulation=route))
    expected = bid_price_algorithm(utility, loss, energy, probability)
    assert solution.objective == pytest.approx(expected.welfare, rel=1e-8)
    assert solution.consumers["surplus"][0] == pytest.approx(expected.surplus, rel=2e-5)
    np.testing.assert_allclose(solution.states["scarcity_price"], expected.scarcity, atol=1e-4)
    np.testing.assert_allclose(solution.contracts["price"], expected.price, atol=1e-4)
    np.testing.assert_allclose(solution.contracts["share"], expected.share, atol=1e-4)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    "change",
    [
        {"consumers": TWO},
        {"cost": 0.3},
        {"cost": [0, 4, 0.1]},
        {"energy": 3, "demand_shift": [2, 1, 0]},
        {"energy": [1.5, 1.5, 0], "consumers": TWO},
        {"consumers": dr.Group(utility="4*d - d**2", loss="d"), "energy": [1, 5, 50]},
        {
            "energy": [1.5, 3],
            "probability": [0.1, 0.9],
            "cost": [0.4, 0.1],
            "random_shift": [0, 1],
            "consumers": TWO,
            "demand_shift": 0,
        },
    ],
    ids=lambda change: "-".join(change),
)
def test_extensions_match_brute_force(change, route):
    problem = replace(THREE, formulation=route, **change)
    solution, floor = dr.solve(problem), brute_force(problem)
    assert floor - 1e-8 <= solution.objective <= floor * (1 + 2e-5)
    assert solution.summary["optimality_gap"] < 1e-8


def test_sets_are_generated_where_there_are_too_many_to_list():
    rng = np.random.default_rng(0)
    problem = dr.Interruptible(consumers=GROUP, energy=rng.uniform(1, 4, 6), random_shift=[0, 1.5])
    concave, linear = dr.solve(problem), dr.solve(problem, "highs")
    assert (concave.solver, linear.summary["formulation"]) == ("ipopt", "lp")
    assert concave.objective == pytest.approx(linear.objective, rel=1e-8)


def random_demand(states, **change):
    rng = np.random.default_rng(1)
    drawn = {"consumers": GROUP, "energy": rng.uniform(1, 4, states), "demand_shift": rng.uniform(0, 0.5, states)}
    return dr.Interruptible(**drawn | change)


SHIFTED = {
    "plain": {},
    "groups": {"consumers": TWO},
    "no loss": {"consumers": dr.Group(utility="sqrt(d)")},
    "sated": {"consumers": dr.Group(utility="4*d - d**2", loss="d")},
    "costs": {"cost": np.linspace(0, 1, 7)},
    "empty state": {"energy": np.linspace(0, 4, 7)},
    "no sale": {"consumers": dr.Group(utility="log(1 + d)"), "cost": 2},
}


@pytest.mark.parametrize("change", SHIFTED.values(), ids=SHIFTED)
def test_the_guessed_prices_are_the_duals_of_a_model_with_every_set(change, monkeypatch):
    problem = random_demand(7, **change)
    guess, _ = likely_prices(problem._groups, problem._states)
    linear = dr.solve(replace(problem, formulation="lp"))
    monkeypatch.setattr(generation, "ALL_SETS_UP_TO", 7)
    listed = find_optimum(problem._groups, problem._states, False, Run())
    usable = problem._states.usable
    np.testing.assert_allclose(guess[usable], listed.scarcity[usable], atol=1e-4)
    assert linear.objective == pytest.approx(listed.welfare, rel=1e-8, abs=1e-9)


def test_a_poor_guess_leaves_the_answer_as_it_is(monkeypatch):
    problem = random_demand(12, formulation="lp")
    expected = dr.solve(problem)
    monkeypatch.setattr("drcontracts.interruptible.algorithm.likely_prices.MOST_ENTRIES", 0)
    solution = dr.solve(problem)
    assert solution.objective == pytest.approx(expected.objective, rel=1e-10)
    np.testing.assert_allclose(solution.states["scarcity_price"], expected.states["scarcity_price"], atol=1e-4)


def test_a_hundred_states_of_random_demand_need_a_small_model():
    solution = dr.solve(random_demand(100))
    assert solution.objective == pytest.approx(4.942737913627273, rel=1e-11)  # the first release's, in 20 rounds
    assert solution.optimality == "global"
    assert len(solution.model.contracts) < 1000


def test_scarcity_prices_are_the_marginal_welfare_even_of_no_supply():
    problem = replace(THREE, energy=[1.5, 0, 2.5])
    solution = dr.solve(problem)
    for step, row in zip(1e-5 * np.eye(3), solution.states.itertuples()):
        slope = (dr.solve(replace(problem, energy=problem.energy + step)).objective - solution.objective) / 1e-5
        assert row.probability * row.scarcity_price == pytest.approx(slope, rel=1e-4)
    assert "No contract can be wholly firm" in solution.answer[1]


def test_rationing_names_input_rows_and_an_unsold_contract_is_listed():
    solution = dr.solve(dr.Interruptible(consumers=GROUP, energy=[6, 1, 2.5, 1.5], probability=[0.1, 0.05, 0.7, 0.15]))
    assert solution.contracts["states_served"].tolist() == ["1-4", "1, 3-4", "1, 3", "1"]
    assert solution.contracts["group"].iloc[-1] == "nobody"
    assert solution.rationing["contracts_cut"].tolist() == ["none", "2-3", "none", "3"]
    assert solution.states["unused"].tolist() == pytest.approx([3.5, 0, 0, 0])


def test_nobody_buys_what_costs_more_than_it_is_worth():
    solution = dr.solve(replace(THREE, consumers=dr.Group(utility="log(1 + d)"), cost=2))
    assert solution.objective == pytest.approx(0, abs=1e-9)
    assert solution.summary["contracts_sold"] == 0


def test_the_implications_of_section_4():
    solution = dr.solve(THREE)
    summary, restated, dropped = solution.summary, solution.restatements, solution.dropping
    assert summary["firm_only_price"] == pytest.approx(2)  # U'(1)
    assert summary["firm_only_welfare_lost"] == pytest.approx(solution.objective - 4)
    assert summary["firm_only_unused_supply"] == pytest.approx(0.15 * 0.5 + 0.8 * 1.5)
    prices = solution.states["scarcity_price"].to_numpy()
    for sale in restated.itertuples():  # the option is worth what the company gains by calling it
        value = THREE.probability @ np.maximum(prices - sale.strike_price, 0) * sale.strike_payment / sale.strike_price
        assert sale.option_premium == pytest.approx(value, abs=1e-8)
    assert (dropped["lower_bound"] <= dropped["welfare_lost"]).all()
    assert (dropped["welfare_lost"] <= dropped["upper_bound"]).all()
    without_second = bid_price_algorithm(*GROUP._formulas, [1, 2.5], [0.2, 0.8]).welfare
    assert dropped["welfare_lost"][1] == pytest.approx(solution.objective - without_second)


def test_the_audit_catches_wrong_prices_and_overselling():
    equilibrium = Equilibrium.read(
        THREE._groups, THREE._states, find_optimum(THREE._groups, THREE._states, False, Run())
    )

    def failed(**change):
        return " ".join(
            check.name for check in audit_equilibrium(replace(equilibrium, **change), False) if not check.passed
        )

    assert failed() == ""
    assert "nobody prefers" in failed(scarcity=equilibrium.scarcity * 1.01)
    assert "supply holds" in failed(demand=equilibrium.demand * 1.001)
    assert "more cheaply" in failed(scarcity=equilibrium.scarcity[::-1])


def test_the_audit_catches_consumers_left_out_and_a_negative_price():
    def failed(problem, change):
        groups, states = problem._groups, problem._states
        equilibrium = Equilibrium.read(groups, states, find_optimum(groups, states, False, Run()))
        checks = audit_equilibrium(replace(equilibrium, **change(equilibrium)), False)
        return " ".join(check.name for check in checks if not check.passed)

    assert "nobody prefers" in failed(THREE, lambda found: {"share": 0.9 * found.share})
    # With one state, a contract is its own cheapest bundle at any price, so only the sign can tell.
    assert "more cheaply" in failed(dr.Interruptible(consumers=GROUP, energy=1), lambda f: {"scarcity": -f.scarcity})


def test_both_routes_take_a_users_constraint_and_say_what_still_applies():
    def solve(route, floor=0.7):
        def extend(model):
            model.floor = pyo.Constraint(expr=sum(model.share[c] for c in model.firm) >= floor)

        return dr.solve(replace(THREE, formulation=route), extend=extend)

    concave, linear = map(solve, ROUTES)
    assert concave.objective == pytest.approx(linear.objective, rel=1e-8)
    slope = (solve("nlp", 0.7001).objective - solve("nlp", 0.6999).objective) / 2e-4
    assert [concave.duals["floor"], linear.duals["floor"]] == pytest.approx([slope, slope], rel=1e-4)
    assert [check.passed for check in concave.audit.checks if not check.applies] == [False]
    assert "Not required of an extended model: nobody prefers" in " ".join(repr(concave).split())


def test_a_thousand_contingencies_pass_the_audit():
    solution = dr.solve(dr.Interruptible(consumers=GROUP, energy=np.random.default_rng(0).uniform(1, 4, 1000)))
    assert solution.summary["optimality_gap"] < 1e-8


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ({"consumers.1.utility": "d**2"}, "consumers, row 1: the utility must be strictly concave, but is convex"),
        ({"consumers.1.utility": "3*d"}, "straight line"),
        ({"consumers.1.utility": "log(d)"}, "not defined at d = 0"),
        ({"consumers.1.utility": "sqrt(1 + d)"}, "must be 0 at d = 0"),
        ({"consumers.1.loss": "sqrt(d)"}, "the loss must be convex"),
        ({"consumers.1.loss": "k*d"}, "consumers.1.loss: unknown name 'k'"),
        ({"consumers.1.share": 0.5}, "shares must sum to 1"),
        ({"supply.probability": [0.1, 0.1, 0.1]}, "supply.probability: the values must sum to 1"),
        ({"supply.energy": 0}, "nothing to sell"),
    ],
)
def test_bad_input_gets_one_clear_message(override, message):
    with pytest.raises(dr.InputError, match=message):
        dr.load(MODELS / "interruptible.toml", override)


def test_a_constraint_that_leaves_only_firm_service():
    def extend(model):
        model.floor = pyo.Constraint(expr=sum(model.share[c] for c in model.firm) >= 1)

    assert dr.solve(THREE, extend=extend).objective == pytest.approx(4)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("energy", [[1e-4, 1, 1e4], [1, 1.5, 1e9]])
def test_supplies_of_very_different_sizes(energy, route):
    expected = bid_price_algorithm(*GROUP._formulas, energy, THREE.probability)
    assert dr.solve(replace(THREE, energy=energy, formulation=route)).objective == pytest.approx(expected.welfare)
