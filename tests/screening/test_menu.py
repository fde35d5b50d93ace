import itertools

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize

import drcontracts as dr
from drcontracts.core.run import Run
from drcontracts.oracles.screening import ironed_menu, paper_menu
from drcontracts.screening.algorithm.fitted import fit_programme
from drcontracts.screening.audit import audit_menu
from drcontracts.screening.inputs import responses as choice
from support import MODELS, needs_scip

QUADRATIC = dr.Cost("quadratic", k1=0.5, k2=1)
IRREGULAR = {
    "theta": [0.1, 0.4, 0.5, 0.9],
    "value": [1.9, 1.2, 1.5, 1.4],
    "probability": [0.4, 0.05, 0.35, 0.2],
}


def worst_temptation(problem, solution):
    x, y = solution.contracts["curtailment"].to_numpy(), solution.contracts["payment"].to_numpy()
    rents = y - problem.cost(problem.theta[:, None], x)
    return max((rents - np.diag(rents)[:, None]).max(), -np.diag(rents).min())


@pytest.mark.parametrize("formulation", ["compact", "all-pairs"])
@pytest.mark.parametrize("solver", ["highs", "ipopt"])
@pytest.mark.parametrize("seed", range(12))
def test_matches_the_ironed_oracle_in_any_units(seed, solver, formulation):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 25)
    theta, probability = rng.random(n).round(rng.choice([1, 2, 8])), rng.dirichlet(np.ones(n))
    size, money = 10.0 ** rng.integers(-4, 6, 2)
    k1, k2 = 0.5 * money / size**2, money / size
    value, cap = rng.uniform(0.6, 2.5, n) * k2, rng.choice([np.inf, size])
    problem = dr.Screening(
        cost=dr.Cost("quadratic", k1=k1, k2=k2),
        theta=theta,
        probability=probability,
        value=value,
        formulation=formulation,
        max_curtailment=None if cap == np.inf else cap,
    )
    contracts = dr.solve(problem, solver).contracts
    x, y = ironed_menu(k1, k2, theta, probability, value, cap)
    np.testing.assert_allclose(contracts["curtailment"], x, atol=1e-5 * size)
    np.testing.assert_allclose(contracts["payment"], y, atol=1e-5 * money)


@pytest.mark.parametrize("formulation", dr.Screening.formulations)
def test_matches_equations_16_to_19_where_they_are_monotone(formulation):
    theta = [0.25, 0.5, 0.75, 1.0]
    contracts = dr.solve(dr.Screening(cost=QUADRATIC, theta=theta, value=2.0, formulation=formulation)).contracts
    np.testing.assert_allclose(contracts[["curtailment", "payment"]].T, paper_menu(0.5, 1, theta, 0.25, 2.0))


def test_thousands_of_types_stay_accurate():
    theta = np.random.default_rng(1).random(3000)
    solution = dr.solve(dr.Screening(cost=QUADRATIC, theta=theta, value=1.2))
    assert solution.solver == "piqp"
    np.testing.assert_allclose(solution.contracts["curtailment"], ironed_menu(0.5, 1, theta, 1, 1.2)[0], atol=1e-7)


@pytest.mark.parametrize(
    "cost",
    [
        dr.Cost("cubic", k1=0.2, k2=0.3, k3=1),
        dr.Cost("exponential", k1=0.3, k2=0.6),
        dr.Cost("exponential-reversed", k1=0.3, k2=2.5),
        dr.Cost(formula="a*x^2/theta + 0.2*x + 5*theta", a=0.4),
        dr.Cost(formula=lambda theta, x: np.exp(x / theta) / 3),
        dr.Cost(formula=lambda theta, x: pyo.exp(x / theta) / 3),
    ],
    ids=lambda cost: cost.form or "own",
)
def test_other_costs_match_the_problem_as_the_paper_states_it(cost):
    problem = dr.Screening(cost=cost, **IRREGULAR | {"theta": [0.4, 0.5, 0.6, 1.0]})
    solution = dr.solve(problem)

    def slack(z):
        rents = z[4:] - cost(problem.theta[:, None], z[:4])
        return np.append((np.diag(rents)[:, None] - rents)[~np.eye(4, dtype=bool)], np.diag(rents))

    direct = minimize(
        lambda z: -problem.probability @ (problem.value * z[:4] - z[4:]),
        np.full(8, 0.3),
        method="SLSQP",
        bounds=[(0, 5)] * 8,
        constraints={"type": "ineq", "fun": slack},
        tol=1e-13,
        options={"maxiter": 500},
    )
    assert solution.objective == pytest.approx(-direct.fun, rel=1e-6)
    assert worst_temptation(problem, solution) < 1e-7


def test_a_cost_with_two_valleys_gets_the_deeper_one():
    cost = dr.Cost(formula="(2 - theta)*(x + 0.6*tanh(4*x - 4)) + 0.03*x**3")
    problem = dr.Screening(cost=cost, theta=[0.8, 1.0], value=2.2)
    low, high = np.array(list(itertools.combinations_with_replacement(np.linspace(0, 5, 400), 2))).T
    paid = cost(0.8, low), cost(1.0, high) + cost(0.8, low) - cost(1.0, low)
    assert dr.solve(problem).objective == pytest.approx((2.2 * (low + high) - sum(paid)).max() / 2, rel=1e-4)


def test_the_papers_own_constraints_fail_the_audit_and_say_who_moves():
    problem = dr.Screening(cost=QUADRATIC, formulation="downward", **IRREGULAR)
    with pytest.raises(dr.AuditError, match=r"row \d \(theta 0.\d\) would take the contract of row 1"):
        dr.solve(problem)
    solution = dr.solve(problem, strict=False)
    assert solution.status == "audit-failed"
    assert solution.deviations["gain"].max() == pytest.approx(worst_temptation(problem, solution))


def test_a_menu_for_each_location_is_each_locations_own_optimum():
    frame = pd.DataFrame({"theta": [0.3, 0.9, 0.5, 0.9], "value": [1.2, 1.2, 2, 2], "location": list("aabb")})
    solution = dr.solve(dr.Screening(cost=QUADRATIC, menu="per-location", **frame))
    alone = [ironed_menu(0.5, 1, rows["theta"], 0.5, rows["value"])[0] for _, rows in frame.groupby("location")]
    np.testing.assert_allclose(solution.contracts["curtailment"], np.concatenate(alone), atol=1e-9)
    assert solution.objective > dr.solve(dr.Screening(cost=QUADRATIC, **frame)).objective


def test_a_type_of_probability_zero_takes_its_best_contract():
    problem = dr.Screening(cost=QUADRATIC, theta=[0.2, 0.5, 0.7, 1], probability=[0, 0.5, 0.5, 0], value=1.5)
    x = dr.solve(problem).contracts["curtailment"]
    np.testing.assert_allclose(x, [0, 0.8, 1.2, 1.2], atol=1e-9)


@pytest.mark.parametrize(("limit", "level"), [("budget", 0.4), ("min_relief", 1.0), ("max_curtailment", 0.9)])
def test_limits_bind_and_are_priced(limit, level):
    def solve(amount):
        return dr.solve(dr.Screening(cost=QUADRATIC, **IRREGULAR, **{limit: amount}))

    solution = solve(level)
    reached = solution.summary | {"max_curtailment": solution.contracts["curtailment"].max()}
    assert reached[{"budget": "payments", "min_relief": "relief"}.get(limit, limit)] == pytest.approx(level)
    slope = (solve(level + 1e-4).objective - solve(level - 1e-4).objective) / 2e-4
    assert solution.shadow_prices.to_numpy().tolist() == [[limit, pytest.approx(slope, rel=1e-5)]]


def test_the_budget_recipe_changes_the_menu_and_reports_its_price(cli):
    plain = cli("solve", MODELS / "screening.toml", "--json").json
    held = cli("solve", MODELS / "screening.toml", "--extend", MODELS / "budget.py", "--json").json
    assert plain["summary"]["payments"] > 0.5 == pytest.approx(held["summary"]["payments"])
    up, down = (dr.solve(dr.load(MODELS / "screening.toml", {"limits.budget": b})).objective for b in (0.5001, 0.4999))
    assert held["tables"]["shadow_prices"] == [
        {"constraint": "budget", "shadow_price": pytest.approx((up - down) / 2e-4, rel=1e-5)}
    ]


def reward_the_top(model):
    model.generous = pyo.Constraint(expr=model.rent[3] >= 0.9)


def favour_customers(model):
    model.welfare = pyo.Objective(expr=model.benefit.expr + 0.3 * model.rent[3], sense=pyo.maximize)


@pytest.mark.parametrize("extend", [reward_the_top, favour_customers])
def test_extensions_that_slacken_the_downward_constraints_stay_incentive_compatible(extend):
    compact, all_pairs = (dr.Screening(cost=QUADRATIC, formulation=f, **IRREGULAR) for f in ("compact", "all-pairs"))
    solution = dr.solve(compact, extend=extend)
    assert solution.duals["upward"].abs().max() > 0 or solution.duals["monotone"].abs().max() > 0
    assert worst_temptation(compact, solution) < 1e-8
    assert solution.objective == pytest.approx(dr.solve(all_pairs, extend=extend).objective)


@needs_scip
def test_scip_agrees_in_awkward_units():
    problem = dr.Screening(cost=dr.Cost("quadratic", k1=3.25e-9, k2=0.0026), theta=[0, 0.3, 0.8, 1], value=0.0038)
    assert dr.solve(problem, "scip").objective == pytest.approx(dr.solve(problem).objective, rel=1e-7)


@pytest.mark.parametrize("every_pair", [0, 10**9])
def test_the_audit_finds_one_overpaid_contract_among_many(monkeypatch, every_pair):
    monkeypatch.setattr(choice, "EVERY_PAIR", every_pair)
    theta = np.random.default_rng(2).random(300)
    market = dr.Screening(cost=QUADRATIC, theta=theta, value=2.0)._market
    x, y = ironed_menu(0.5, 1, theta, 1, 2.0)
    assert all(check.passed for check in audit_menu(market, x, y)[0])
    y[17] += 0.01
    checks, deviations = audit_menu(market, x, y)
    rents = y - QUADRATIC(theta[:, None], x)
    assert not checks[0].passed
    assert list(deviations["row"] - 1) == list(np.flatnonzero(rents.max(axis=1) - np.diag(rents) > 1e-5))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"theta": [0.1, -0.4, 0.5, 0.9]}, "theta, row 2: must be at least 0"),
        ({"value": [1, 1, np.nan, 1]}, "value, row 3: must be a finite number"),
        ({"probability": [0.4, 0.1, 0.1, 0.1]}, "must sum to 1, but sum to 0.7"),
        ({"theta": [], "value": 1, "probability": None}, "the table is empty"),
        ({"value": [1, 2]}, "value: has 2 values, but theta has 4"),
        ({"value": True}, "must be a number"),
        ({"formulation": "compakt"}, "did you mean 'compact'"),
        (
            {"cost": dr.Cost(formula="x**2 + (theta - 0.45)**2*x")},
            "single crossing fails: from theta = 0.5 to 0.9",
        ),
        ({"cost": dr.Cost(formula="x**2")}, "does not depend on theta"),
        ({"cost": dr.Cost(formula="x**2 - theta*x")}, "must not fall"),
        ({"cost": dr.Cost(formula="log(x)/theta")}, "not defined at theta = 0.1, x = 0"),
        (
            {"theta": np.linspace(0, 1, 1001), "value": 1, "probability": None, "formulation": "all-pairs"},
            "limit",
        ),
    ],
)
def test_bad_input_gets_one_clear_message(change, message):
    with pytest.raises(dr.InputError, match=message):
        dr.Screening(**{"cost": QUADRATIC} | IRREGULAR | change)


def test_a_cost_that_never_outgrows_the_value_is_unbounded():
    with pytest.raises(dr.SolveError, match="unbounded"):
        dr.solve(dr.Screening(cost=dr.Cost("quadratic", k1=0, k2=1), theta=[0.2, 0.8], value=1))


ONE_GIANT = dr.Screening(cost=dr.Cost(formula="x**2/theta"), theta=[1, 2, 1e9], value=2)


@pytest.mark.parametrize(
    ("small_payments", "failed"),
    [
        ([0.25, 0.625], []),
        ([0.24, 0.625], ["no customer is better off staying out"]),
        ([0.25, 0.62], ["no customer prefers another contract"]),
        ([0.25, 1.01], ["no customer prefers another contract"]),
    ],
)
def test_a_large_contract_hides_no_fault_in_a_small_one(small_payments, failed):
    checks, _ = audit_menu(ONE_GIANT._market, np.array([0.5, 1, 1e9]), np.array([*small_payments, 1e9 + 2]))
    assert [check.name for check in checks if not check.passed] == failed


def test_a_large_contract_leaves_the_small_ones_on_the_menu():
    solution = dr.solve(ONE_GIANT)
    assert solution.menu["curtailment"].tolist() == pytest.approx([0.5, 1, 1e9], rel=1e-2)
    assert solution.summary["excluded_types"] == 0


@pytest.mark.parametrize(
    ("limit", "share"),
    [({"max_curtailment": 2}, 2.01e-6), ({"budget": 1e4}, 0.010_001), ({"min_relief": 3e4}, 0.029_999_5)],
)
def test_a_limit_is_measured_against_itself(limit, share):
    problem = dr.Redesign(curtailment=[1, 5e5], size=[1.5, 1e6], rate=[1, 2], value=3, **limit)
    market = fit_programme(problem, Run())[1]
    checks, _ = audit_menu(market, np.full(2, share), np.full(2, share))
    assert any(check.rests_on[0] in limit for check in checks if not check.passed)


def test_a_large_contract_that_tempts_within_its_tolerance_hides_no_small_one_that_tempts_beyond():
    _, deviations = audit_menu(ONE_GIANT._market, np.array([0.5, 1, 1e4]), np.array([0.25, 0.62, 5e7 + 10]))
    assert deviations[["row", "takes_contract_of_row"]].to_numpy().tolist() == [[2, 1]]


def test_a_contract_must_beat_what_a_customer_would_curtail_unpaid():
    problem = dr.Redesign(curtailment=[1, 2], rate=2, value=3, calibration=dr.Calibration(elasticity=0.5))
    market = fit_programme(problem, Run())[1]
    checks, _ = audit_menu(market, np.zeros(2), np.zeros(2))
    assert [check.name for check in checks if not check.passed] == ["no customer is better off staying out"]


def test_without_incentives_every_type_keeps_its_cap_and_its_participation():
    def known_types(model):
        for name in ("downward", "upward", "monotone"):
            model.component(name).deactivate()

    problem = dr.Screening(cost=QUADRATIC, theta=[0.2, 0.8, 1], value=2, max_curtailment=1.5)
    contracts = dr.solve(problem, extend=known_types).contracts
    np.testing.assert_allclose(contracts[["curtailment", "rent"]].T, [[1.2, 1.5, 1.5], [0, 0, 0]], atol=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_types_of_very_different_size_each_get_a_contract_that_holds_on_its_own_terms(seed):
    rng = np.random.default_rng(seed)
    theta, value = 10 ** rng.uniform(-3, 3, 30), 10 ** rng.uniform(-3, 2, 30)
    contracts = dr.solve(dr.Screening(cost=ONE_GIANT.cost, theta=theta, value=value)).contracts
    x, y = contracts["curtailment"].to_numpy(), contracts["payment"].to_numpy()
    rents = y - x**2 / theta[:, None]
    own_terms = np.maximum(y, 4 * theta * value**2)
    assert (rents - np.diag(rents)[:, None] <= 1e-6 * (own_terms[:, None] + y)).all()
