import runpy
from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize

import drcontracts as dr
from drcontracts.multi_screening.algorithm import design, pairs
from drcontracts.multi_screening.audit import audit_menu
from support import MODELS, SHARED_DATA, needs_scip

CORNERS = {"value": [3, 3], "k1": 0.5, "k2": 1, "theta": [[0, 0], [0, 1], [1, 0], [1, 1]]}


def random_problem(seed, types, periods, several_k1=False):
    rng = np.random.default_rng(seed)
    return dr.MultiScreening(
        value=rng.uniform(1, 3, periods),
        k1=rng.uniform(0.3, 1.8, types) if several_k1 else 0.5,
        k2=rng.uniform(1, 2, types),
        theta=rng.random((types, periods)),
        probability=rng.dirichlet(np.full(types, 3)),
        max_total=rng.uniform(0.5, 2, types) * periods if seed % 2 else None,
        budget=0.3 * periods if seed % 3 == 2 else None,
    )


@pytest.fixture
def time_for_a_proof(monkeypatch):
    """SCIP needs about a second here. A busy machine must not make it give up."""
    monkeypatch.setattr("drcontracts.core.run.PROOF_SECONDS", 600.0)
    monkeypatch.setattr("drcontracts.core.run.STUDY_PROOF_SECONDS", 600.0)


def schedules(solution):
    return solution.schedules["curtailment"].to_numpy().reshape(len(solution.contracts), -1)


def best_in_payments(problem, starts=12):
    """The problem as first stated, by another method from several starts."""
    n, periods, rng = len(problem.k1), len(problem.value), np.random.default_rng(0)
    linear = problem.k2[:, None] * (1 - problem.theta.reshape(n, -1)) * np.ones(periods)

    def split(z):
        return z[:-n].reshape(n, periods), z[-n:]

    def slack(z):
        x, y = split(z)
        rent = y - np.outer(problem.k1, (x**2).sum(axis=1)) - linear @ x.T
        return np.r_[np.diag(rent), [rent[i, i] - rent[i, j] for i, j in permutations(range(n), 2)], x.ravel()]

    def loss(z):
        return -problem.probability @ (split(z)[0] @ problem.value - split(z)[1])

    rules = {"type": "ineq", "fun": slack}
    found = [minimize(loss, 2 * rng.random(n * periods + n), constraints=rules, tol=1e-12) for _ in range(starts)]
    return max(-each.fun for each in found if slack(each.x).min() > -1e-8)


@pytest.mark.parametrize(("probability", "best"), [(None, 5.125), ([0.1, 0.4, 0.4, 0.1], 5.90625)])
def test_the_four_corners(probability, best):
    solution = dr.solve(dr.MultiScreening(**CORNERS, probability=probability))
    assert (solution.objective, solution.optimality) == (pytest.approx(best), "global")
    assert solution.summary["cost_of_private_information"] == pytest.approx(6.5 - best)


@pytest.mark.parametrize("seed", range(4))
def test_one_period_is_screening(seed):
    rng = np.random.default_rng(seed)
    given = {"theta": rng.random(30), "probability": rng.dirichlet(np.ones(30))}
    one = dr.solve(dr.Screening(cost=dr.Cost("quadratic", k1=0.4, k2=1.3), value=1.7, **given))
    several = dr.solve(dr.MultiScreening(value=[1.7], k1=0.4, k2=1.3, **given))
    for column in ("curtailment", "payment"):
        assert several.contracts[column].to_numpy() == pytest.approx(one.contracts[column], abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_the_two_formulations_agree(seed, monkeypatch):
    monkeypatch.setattr(pairs, "NEIGHBOURS", 1)  # so that pairs must be added
    problem = random_problem(seed, 7 if seed > 5 else 18, 3, several_k1=seed > 5)
    needed, every = dr.solve(problem), dr.solve(replace(problem, formulation="all-pairs"))
    assert needed.objective == pytest.approx(every.objective, rel=1e-6)
    assert schedules(needed) == pytest.approx(schedules(every), abs=1e-4)


@needs_scip
@pytest.mark.parametrize("seed", [0, 6, 12, 18, 24, 30])
def test_where_k1_differs_the_answer_is_a_true_menu_and_the_best(seed, time_for_a_proof):
    problem = random_problem(seed, 3, 2, several_k1=True)
    solution = dr.solve(problem)
    assert (solution.objective, solution.optimality) == (pytest.approx(best_in_payments(problem), rel=1e-5), "global")


def crossing():
    return dr.MultiScreening(value=[1.7, 2.8], k1=[1.8, 0.3, 0.6, 1.3], k2=2.0, theta=[0.8, 0.6, 0.2, 0.1])


@needs_scip
def test_a_relaxation_that_is_not_attained_is_never_the_answer(time_for_a_proof):
    solution = dr.solve(crossing())
    assert (solution.objective, solution.optimality) == (pytest.approx(1.205303, rel=1e-6), "global")
    assert solution.objective == pytest.approx(best_in_payments(crossing(), 30), rel=1e-6)


def test_a_large_problem_that_is_not_attained_gives_its_bound_and_gap(monkeypatch):
    monkeypatch.setattr(design, "SMALL", 0)
    solution = dr.solve(crossing())
    assert (solution.optimality, solution.bound) == ("local", pytest.approx(1.22525, rel=1e-5))
    assert solution.objective <= 1.205304
    assert solution.summary["optimality_gap"] == pytest.approx(solution.bound / solution.objective - 1)
    assert "best true menu found" in str(solution)


@pytest.mark.parametrize("minimise", [False, True])
def test_convex_steps_end_at_a_true_menu(monkeypatch, minimise):
    def turn(model):
        model.loss = pyo.Objective(expr=-model.benefit.expr)

    monkeypatch.setattr(design, "MOST_TYPES_FOR_IPOPT", 0)
    solution, sign = dr.solve(crossing(), extend=turn if minimise else None), -1 if minimise else 1
    assert (solution.optimality, sign * solution.bound) == ("search", pytest.approx(1.22525, rel=1e-5))
    assert 1.2 < sign * solution.objective <= 1.205304


def test_repeated_types_change_nothing_and_need_few_pairs():
    theta = np.random.default_rng(3).random((12, 3))
    once, often = (
        dr.solve(dr.MultiScreening(value=[1, 2, 1.5], k1=0.5, k2=1, theta=theta.repeat(n, 0))) for n in (1, 20)
    )
    assert often.objective == pytest.approx(once.objective)
    assert len(often.duals["incentive"]) < 240 * 15


def test_types_with_an_order_need_no_second_round():
    problem = dr.MultiScreening(value=[1, 2], k1=0.5, k2=1, theta=np.random.default_rng(0).random(500))
    assert len(dr.solve(problem).duals["incentive"]) == len(pairs.Neighbourhood(problem._day).first_pairs())


def test_a_grid_of_types_shows_exclusion_and_bunching():
    solution = dr.solve(dr.load(MODELS / "two-products.toml"))
    contract = solution.contracts["contract"]
    assert contract.iloc[0] == 0
    assert contract[contract > 0].duplicated().any()
    assert schedules(solution)[-1] == pytest.approx([1.2, 1.2])  # no distortion at the top
    assert "The map of types" in [axes.get_title(loc="left") or axes.get_title() for axes in solution.plot().axes]


def test_shadow_prices_match_finite_differences():
    problem, step = replace(dr.load(MODELS / "multi-screening.toml"), budget=380), 1e-3
    solution = dr.solve(problem)
    more_relief = dr.solve(replace(problem, min_relief=problem.min_relief + step * (problem.min_relief > 0)))
    assert solution.periods["shadow_price"][2] == pytest.approx(
        (more_relief.objective - solution.objective) / step, rel=1e-3
    )
    more_money = dr.solve(replace(problem, budget=380 + step))
    assert solution.duals["budget"] == pytest.approx((more_money.objective - solution.objective) / step, rel=1e-3)
    assert solution.duals["budget"] > 0 > solution.periods["shadow_price"][2]


@pytest.mark.parametrize(
    "limit",
    [{"max_total": 1.99}, {"max_curtailment": 0.99}, {"max_relief": 2.99}, {"min_relief": 3.01}, {"budget": 8.99}],
    ids=lambda limit: next(iter(limit)),
)
def test_the_audit_notices_a_limit_that_is_only_just_broken(limit):
    problem, x, payment = dr.MultiScreening(**CORNERS, customers=3), np.ones((4, 2)), np.full(4, 3.0)
    checks = [audit_menu(each._day, x, payment, private=True) for each in (problem, replace(problem, **limit))]
    assert [sum(not check.passed for check in found) for found in checks] == [0, 1]


@pytest.mark.parametrize(("quantity", "price"), [(1e5, 1e-4), (1e-4, 1e5)])
@pytest.mark.parametrize("several_k1", [False, True])
def test_other_units_change_nothing(quantity, price, several_k1):
    plain = dr.MultiScreening(value=[1.5, 3], k1=0.5, k2=1, theta=np.random.default_rng(2).random((25, 2)))
    plain = replace(plain, k1=1.5 - plain.theta.mean(axis=1)) if several_k1 else plain
    other = replace(plain, value=plain.value * price, k1=plain.k1 * price / quantity, k2=plain.k2 * price)
    first, second = dr.solve(plain, "ipopt" if several_k1 else None), dr.solve(other, "ipopt" if several_k1 else None)
    assert second.objective == pytest.approx(first.objective * quantity * price, rel=1e-6)
    assert second.optimality == first.optimality


def test_caps_hold():
    solution = dr.solve(dr.MultiScreening(**CORNERS, max_relief=[1, 9], max_curtailment=[9, 2]))
    assert solution.periods["relief"][0] == pytest.approx(1)
    assert schedules(solution)[:, 1].max() == pytest.approx(2)


def test_an_extension_holds_through_every_round():
    def cap(model):
        model.cap = pyo.Constraint(model.types, rule=lambda m, i: m.curtailment[i, 0] <= 0.4)
        model.pairs, model.square = pyo.Set(initialize=[1]), pyo.Var()  # names that the rounds must not mistake

    problem = random_problem(0, 30, 2)
    stated = dr.solve(replace(problem, max_curtailment=[0.4, 99], formulation="all-pairs"))
    assert dr.solve(problem, extend=cap).objective == pytest.approx(stated.objective, rel=1e-7)


def test_without_incentives_an_extension_gives_the_first_best():
    solution = dr.solve(random_problem(0, 60, 2), extend=lambda model: model.incentive.deactivate())
    assert solution.objective == pytest.approx(solution.summary["first_best"])
    assert len(solution.tables["deviations"])


def test_pairs_are_shown_under_the_types_names():
    problem = dr.MultiScreening(value=[3], k1=0.5, k2=1, theta=[0, 1], type_name=["mill", "cold store"])
    binding = dr.solve(problem).tables["binding"]
    assert binding[["type", "tempted_by"]].to_numpy().tolist() == [["cold store", "mill"]]
    deviations = dr.solve(replace(problem, information="full")).tables["deviations"]
    assert deviations[["type", "takes_contract_of"]].to_numpy().tolist() == [["cold store", "mill"]]


def test_the_microgrid_recipe_balances_power():
    recipe = runpy.run_path(str(MODELS / "microgrid.py"))
    solution = dr.solve(dr.load(MODELS / "multi-screening.toml"), extend=recipe["extend"])
    model = solution.model
    supply = [sum(model.output[g, t].value for g in model.generators) + model.bought[t].value for t in model.periods]
    assert (supply + solution.periods["relief"] + recipe["RENEWABLE"]).tolist() == pytest.approx(recipe["DEMAND"])


@pytest.mark.shared_data
@pytest.mark.skipif(not (SHARED_DATA / "microgrid").is_dir(), reason="the public data is not here")
def test_the_published_microgrid():
    hours = pd.read_csv(SHARED_DATA / "microgrid/hours.csv")
    figures = [(0.06, 0.5, 4, 3), (0.03, 0.25, 6, 5), (0.04, 0.3, 9, 8)]
    generators = {g: dict(zip(["a", "b", "most", "ramp"], row)) for g, row in enumerate(figures)}
    extend = runpy.run_path(str(MODELS / "microgrid.py"))["extend"]
    types = {"k1": [1.079, 1.378, 1.847], "k2": [1.32, 1.63, 1.64], "theta": [0, 0.45, 0.9], "max_total": [30, 35, 40]}
    problem = dr.MultiScreening(value=hours["value"], **types, customers=3, budget=500, information="full")
    solution = dr.solve(
        problem, extend=lambda m: extend(m, hours["demand"], hours["wind"] + hours["solar"], generators, 4)
    )
    assert solution.objective == pytest.approx(-98.2263, abs=5e-5)
    assert solution.contracts["curtailment"].tolist() == pytest.approx([30, 35, 40])
    tempted = solution.tables["deviations"].iloc[0]
    assert tempted.tolist() == ["1", "3", pytest.approx(11.94, abs=5e-3), False]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"theta": [[0, 0], [0.5], [1, 1]]}, "theta, row 2: has 1 value, but the first row has 2"),
        ({"theta": [[0, 0, 0], [1, 1, 1]]}, "has 3 values for each type, but there are 2 periods"),
        ({"theta": [[0, 0], [1, 1.5]]}, "theta, row 2: value 2 of the row must be at most 1"),
        ({"k1": [1, -1, 1, 1]}, "k1, row 2: must be at least 0"),
        ({"min_relief": [0, 3], "max_total": 2}, "min_relief, row 2: is 3, but the limits allow at most 2"),
        ({"min_relief": [1.5, 1.5], "max_total": 2}, "adds up to 3 over 2 periods"),
        ({"theta": np.zeros(20_001)}, "pass the limit"),
    ],
)
def test_bad_input_is_explained(changes, message):
    with pytest.raises(dr.InputError, match=message):
        dr.MultiScreening(**CORNERS | changes)


def test_a_budget_that_forbids_the_least_relief_is_named():
    with pytest.raises(dr.SolveError, match=r"min_relief.*budget|budget.*min_relief"):
        dr.solve(dr.MultiScreening(value=[3, 3], k1=0.5, k2=1, theta=0, min_relief=[2, 0], budget=0.1))


@pytest.mark.parametrize(
    ("header", "key"), [("theta_2,theta_1", ""), ("θ 10,θ 9", ""), ("late,early", 'theta = ["early", "late"]')]
)
def test_theta_is_read_from_a_column_for_each_period(write, header, key):
    write("types.csv", header + "\n" + "".join(f"{a},{b / 2}\n" for a, b in product([0, 1], repeat=2)))
    study = f'kind = "multi-screening"\n[periods]\nvalue = [3, 2]\n[types]\nfile = "types.csv"\nk1 = 1\nk2 = 1\n{key}'
    assert dr.load(write("study.toml", study)).theta.tolist() == [[0, 0], [0.5, 0], [0, 1], [0.5, 1]]


@pytest.mark.parametrize(
    ("names", "header"),
    [
        (["am", "pm"], "theta_pm,theta_am"),
        (["peak", "off-peak"], "theta off-peak,theta peak"),
        (["23:00", "00:00"], "theta_0,theta_23"),
        (["17:30", "17:00"], "θ 17:00,θ 17:30"),
    ],
)
def test_theta_follows_the_periods_names(write, names, header):
    write("types.csv", f"{header}\n0.2,0.9\n")
    study = f'kind = "multi-screening"\nperiods = {{ value = [3, 2], name = {names} }}\n[types]\nfile = "types.csv"\n'
    problem = dr.load(write("study.toml", study + "k1 = 1\nk2 = 1"))
    assert (problem.theta.tolist(), problem._source.warnings) == ([[0.9, 0.2]], [])


def test_a_row_for_each_period_is_refused_wherever_its_column_stands(write):
    write("types.csv", "period,name,theta\nam,a,0.2\npm,a,0.9\n")
    study = 'kind = "multi-screening"\nperiods.value = [3, 2]\ntypes = { file = "types.csv", k1 = 1, k2 = 1 }'
    with pytest.raises(dr.InputError, match="give each type one row"):
        dr.load(write("study.toml", study))


@pytest.mark.parametrize(("value", "right"), [([-3, 2], 2), ([-3, -1], 0)])
def test_nothing_is_bought_in_a_period_of_negative_value(value, right):
    solution = dr.solve(dr.MultiScreening(value=value, k1=0.5, k2=1, theta=[1.0]))
    assert (solution.objective, solution.optimality) == (pytest.approx(right, abs=1e-9), "global")
    assert solution.schedules["curtailment"].iloc[0] == 0
