"""An answer is called global only if it is the best for the problem as the user left it."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import drcontracts as dr
from drcontracts.interruptible.algorithm.service_sets import best_purchases, value_sets
from drcontracts.interruptible.inputs import fleet
from support import needs_scip

SOLVERS = [None, "highs"]
GROUP = dr.Group(utility="4*sqrt(d)", loss="0.5*d + 0.1*d**2")
THREE = dr.Interruptible(
    consumers=GROUP, energy=[1, 1.5, 2.5], probability=[0.05, 0.15, 0.8], cost=0.1, drop_contracts=False
)
FLEET = dr.ContractDesign(
    consumers=GROUP, capacity=[1, 2, 4], forced_outage_rate=[0.1, 0.2, 0.3], population=2000, contracts=2
)


@cache
def on_a_grid(problem, *, most_share=1.0, firm_share=0.0, subsidy=0.0, allowed=lambda served: True):
    """Return the best welfare over every set of states and a fine grid of demands, by SciPy. It is a little low."""
    sets = np.array([served for served in np.ndindex((2,) * len(problem.energy)) if any(served) and allowed(served)])
    demand = np.append(np.geomspace(1e-4, 0.3, 400), np.geomspace(0.3, 40, 800))
    served, d, owner = np.repeat(sets, len(demand), 0), np.tile(demand, len(sets)), np.eye(len(sets)).repeat(1200, 1)
    rho, firm = served @ problem.probability, served.all(axis=1)
    gain = rho * (4 * np.sqrt(d) - problem.cost[0] * d) - (1 - rho) * (0.5 * d + 0.1 * d**2) + subsidy * firm
    rows = np.vstack([served.T * d, np.ones(len(d)), -1.0 * firm, owner])
    return -linprog(-gain, rows, [*problem.energy, 1, -firm_share, *[most_share] * len(sets)]).fun


def assert_best(solution, floor):
    assert solution.optimality == "global"
    assert floor - 1e-6 * floor <= solution.objective <= floor * (1 + 1e-5)
    assert solution.bound >= floor * (1 - 1e-8)


def firm(model):
    return sum(model.share[c] for c in model.firm)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("energy", "money"), [(1e6, 1), (1e-6, 1), (1, 1e6), (1, 1e-6), (1e-6, 1e6)])
def test_other_units_leave_the_answer_as_it_was(solver, energy, money):
    d = f"(d/{energy})"
    group = dr.Group(utility=f"{money}*4*sqrt{d}", loss=f"{money}*(0.5*{d} + 0.1*{d}**2)")
    problem = replace(THREE, consumers=group, energy=THREE.energy * energy, cost=0.1 * money / energy)

    def floor(model):
        model.floor = pyo.Constraint(expr=firm(model) >= 0.7)

    assert_best(dr.solve(problem, solver), money * on_a_grid(THREE))
    assert_best(dr.solve(problem, solver, extend=floor), money * on_a_grid(THREE, firm_share=0.7))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_a_multiplied_row_leaves_the_answer_as_it_was(solver, factor):
    def floor(model):
        model.floor = pyo.Constraint(expr=factor * firm(model) >= factor * 0.7)

    assert_best(dr.solve(THREE, solver, extend=floor), on_a_grid(THREE, firm_share=0.7))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("weight", [1e3, 1e7])
def test_a_large_penalty_acts_as_its_constraint(solver, weight):
    def soft_floor(model):
        model.miss = pyo.Var(bounds=(0, None))
        model.floor = pyo.Constraint(expr=firm(model) + model.miss >= 0.7)
        model.welfare.expr -= weight * model.miss

    assert_best(dr.solve(THREE, solver, extend=soft_floor), on_a_grid(THREE, firm_share=0.7))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range(2))
def test_narrowed_bounds_bring_in_sets_that_are_not_nested(solver, seed):
    rng = np.random.default_rng(seed)
    problem, most = replace(THREE, energy=np.sort(rng.uniform(1, 3, 3))), rng.uniform(0.15, 0.3)
    solution = dr.solve(problem, solver, extend=lambda model: model.share.setub(most))
    assert_best(solution, on_a_grid(problem, most_share=most))


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_rewritten_benefit_counts_on_both_routes(solver):
    def subsidy(model):
        for c in model.firm:
            model.benefit[c].set_value(model.benefit[c].expr + 0.5 * model.share[c])

    assert dr.solve(THREE, solver, extend=subsidy).objective == pytest.approx(on_a_grid(THREE, subsidy=0.5), rel=1e-5)


def test_a_contract_without_energy_keeps_a_rewritten_benefit():
    def paid_to_abstain(model):
        model.energy[6].fix(0)
        model.benefit[6].set_value(9 * model.share[6])

    assert dr.solve(THREE, extend=paid_to_abstain).objective > 9


@pytest.fixture
def unhurried(monkeypatch):
    """Lift SCIP's time budget, so that a busy machine cannot cut a search short."""
    for budget in ("PROOF_SECONDS", "STUDY_PROOF_SECONDS"):
        monkeypatch.setattr(f"drcontracts.core.run.{budget}", 1e6)


@needs_scip
def test_a_least_share_of_over_half_gives_the_best_single_contract(unhurried):
    def least_share(model):
        model.least = pyo.Constraint(model.contracts, rule=lambda m, c: m.share[c] * (m.share[c] - 0.6) >= 0)

    singles = [on_a_grid(THREE, allowed=only.__eq__) for only in itertools.product((0, 1), repeat=3) if any(only)]
    assert_best(dr.solve(THREE, extend=least_share), max(singles))  # two contracts would need 120% of consumers


@needs_scip
def test_an_ordered_set_gives_the_best_single_contract(unhurried):
    def one_contract(model):
        model.one = pyo.SOSConstraint(var=model.share, sos=1)

    singles = [on_a_grid(THREE, allowed=only.__eq__) for only in itertools.product((0, 1), repeat=3) if any(only)]
    solution = dr.solve(THREE, extend=one_contract)
    assert_best(solution, max(singles))
    assert solution.summary["contracts_sold"] == 1 and solution.model.one.active


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_model_that_comes_back_has_the_true_benefits(solver):
    solution = dr.solve(THREE, solver, extend=lambda model: model.share.setub(0.4))
    model = solution.model
    assert model.component("tangents") is None
    assert pyo.value(model.welfare) == pytest.approx(solution.objective, rel=1e-12)
    assert model.benefit[0].polynomial_degree() is None


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_replaced_objective_is_not_called_welfare(solver):
    def least_loss(model):
        model.shortfall = pyo.Objective(expr=10 - model.welfare.expr)

    plain, solution = dr.solve(THREE), dr.solve(THREE, solver, extend=least_loss)
    assert (solution.objective, solution.optimality) == (pytest.approx(10 - plain.objective), "global")
    assert solution.summary["welfare"] == pytest.approx(plain.objective)
    assert solution.states["scarcity_price"].tolist() == pytest.approx(plain.states["scarcity_price"], abs=1e-3)
    assert "the new objective" in " ".join(solution.warnings)


@pytest.mark.parametrize("states", [6, 7])
def test_beyond_six_states_an_answer_is_right_or_says_what_it_left_out(states):
    problem = dr.Interruptible(consumers=GROUP, energy=np.linspace(1, 3, states))
    solution = dr.solve(problem, extend=lambda model: model.share.setub(0.05))
    if states == 6:
        assert solution.optimality == "global" and len(solution.model.contracts) == 63
    else:
        assert solution.optimality == "search" and solution.bound > solution.objective
        assert "other sets may do better" in " ".join(solution.warnings)


def test_a_model_that_lacks_sets_or_staircases_does_not_call_the_problem_infeasible():
    def everyone_on_small_contracts(model):
        model.share.setub(0.01)
        model.everyone = pyo.Constraint(expr=sum(model.share.values()) == 1)

    with pytest.raises(dr.SolveError, match="only some of the service sets"):
        dr.solve(dr.Interruptible(consumers=GROUP, energy=np.linspace(1, 3, 7)), extend=everyone_on_small_contracts)
    with pytest.raises(dr.SolveError, match="chosen without the extension"):
        dr.solve(FLEET, extend=everyone_on_small_contracts)


def test_a_result_says_when_its_model_is_not_the_whole_problem():
    def said(*arguments, **options):
        return " ".join(dr.solve(THREE, *arguments, **options).assumptions)

    assert "offers 3 service sets" in said()
    assert "levels of demand" in said("highs")
    assert "fixed at zero" in said(extend=lambda model: model.share[1].setub(0))
    assert "The solved model" not in said(extend=lambda model: None)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_for_a_groups_best_set_matches_trying_every_one(seed):
    """The prices make many sets nearly tie, as an optimum's do, and some only within a narrow range of demand."""
    rng, size = np.random.default_rng(seed), 12
    problem = dr.Interruptible(consumers=GROUP, energy=rng.uniform(1, 4, size), demand_shift=rng.uniform(0, 2, size))
    (group,), states = problem._groups, problem._states
    ties = 10.0 ** (seed - 5) * (1 + rng.uniform(0, 0.01, size))
    scarcity = (group.utility(ties) + group.loss(ties)) / (ties + states.shift)
    for prices in (scarcity, rng.uniform(0.5, 2, size)):
        expected = value_sets(group, states, prices, states.every_set()).best
        assert best_purchases(group, states, prices, states.usable).best == pytest.approx(expected, rel=1e-9, abs=1e-14)


@pytest.mark.parametrize(("energy", "money"), [(1e6, 1e-6), (1e-6, 1e6)])
def test_a_design_in_other_units_is_the_same(energy, money):
    d = f"(d/{energy})"
    group = dr.Group(utility=f"{money}*4*sqrt{d}", loss=f"{money}*(0.5*{d} + 0.1*{d}**2)")
    plain, other = dr.solve(FLEET), dr.solve(replace(FLEET, consumers=group, capacity=FLEET.capacity * energy))
    assert (other.objective / money, other.optimality) == (pytest.approx(plain.objective), plain.optimality)


def test_the_bound_on_a_rounded_fleet_holds_for_the_true_one(monkeypatch):
    problem = replace(FLEET, capacity=[1.09, 2.09, 4.09])
    exact = dr.solve(problem)
    monkeypatch.setattr(fleet, "MAX_LEVELS", 100)
    rounded = dr.solve(replace(problem))
    assert rounded.objective < exact.objective <= rounded.bound
    assert (rounded.optimality, rounded.summary["proven_best"]) == ("search", False)
    assert not rounded.welfare_by_contracts["proven_best"].any()
    assert rounded.summary["welfare_bound"] >= exact.welfare_by_contracts["welfare"].max()


def test_a_design_under_an_extension_is_bounded_over_every_staircase():
    solution = dr.solve(FLEET, extend=lambda model: model.share.setub(0.2))
    assert (solution.optimality, solution.summary["proven_best"]) == ("search", False)
    assert solution.bound >= dr.solve(FLEET).objective * (1 - 1e-9)
