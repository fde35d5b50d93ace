"""Extensions, duals, files and bad input."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import drcontracts as dr
from drcontracts.report.page import page
from support import MODELS

STUDIES = [MODELS / f"{name}.toml" for name in ("mechanism", "auction", "posted-price", "reward-and-penalty")]
FROM_FILE = """
kind = "mechanism"
utility = "payment - unit_cost*x - x**2/2"
principal = "5*x - payment"
outcomes = { x = { min = 0 }, payment = {} }
[types]
file = "types.csv"
"""


def test_the_case_worked_by_hand():
    solution = dr.solve(dr.load(MODELS / "mechanism.toml"))
    columns = ["relief", "payment", "rent", "first_best_relief", "first_best_payment"]
    assert solution.outcomes[columns].values.ravel() == approx([4, 14, 2, 4, 12, 2, 6, 0, 3, 10.5])
    assert (solution.objective, solution.summary["first_best_benefit"]) == approx((5, 6.25))
    assert solution.binding[["constraint", "type"]].values.tolist() == [
        ["incentive", "cheap"],
        ["participation", "dear"],
    ]
    assert solution.duals["participation"].tolist() == approx([0, -1])


def test_a_posted_price_costs_more_than_the_auction():
    assert dr.solve(dr.load(MODELS / "posted-price.toml")).objective == approx(-800)
    with pytest.raises(dr.SolveError, match=r"total\(relief\) >= target"):
        dr.solve(dr.load(MODELS / "posted-price.toml", {"constants.price": 390}))


def test_duals_are_finite_differences(auction, wage):
    def target(units):
        return dr.solve(auction(constraints=[f"total(x) >= {units}"]))

    assert target(1.5).duals["constraint_1"].sum() == approx((target(1.51).objective - target(1.5).objective) / 0.01)
    floors = [dr.solve(wage(constraints=[f"expected(payment) >= {floor}"])) for floor in (20, 20.1)]
    assert floors[0].shadow_prices["shadow_price"].item() == approx((floors[1].objective - floors[0].objective) / 0.1)


def test_an_extension_equals_the_same_constraint_in_the_study(auction):
    def ceiling(model):
        @model.Constraint(model.profiles)
        def ceiling(m, p):
            return sum(m.holders[c] * m.payment[c] for c in m.contracts_in[p]) <= 3.2

    fields = {"principal": "total(8*x - payment)", "incentive": "bayesian", "participation": "interim"}
    stated = dr.solve(auction(**fields, constraints=["total(payment) <= 3.2"]))
    extended = dr.solve(auction(**fields, constraints=[]), extend=ceiling)
    assert (extended.objective, extended.optimality) == (approx(stated.objective), "global")


def test_an_extension_may_choose_the_action(wage):
    def by_row(model):
        model.idle = pyo.Constraint(expr=model.asked[0, 0] == 1)

    for extension in (lambda model: model.asked[0, 1].fix(0), by_row):
        assert dr.solve(wage(), extend=extension).objective == approx(80)


def test_a_replaced_objective_is_not_called_the_payoff(menu):
    def least_rent(model):
        model.floor = pyo.Constraint(model.contracts, rule=lambda m, c: m.x[c] == 1)
        model.goal = pyo.Objective(expr=sum(model.rent.values()))

    solution = dr.solve(menu(), extend=least_rent)
    assert (solution.objective, solution.summary["benefit"]) == approx((1, 2.5))
    assert "This mechanism gives the principal an expected payoff of 2.5." in solution.answer


def test_actions_are_searched_for_a_minimised_objective(wage):
    def cheapest(model):
        model.goal = pyo.Objective(expr=model.payment[0, 1] - 30 * model.asked[0, 1])

    solution = dr.solve(wage(), extend=cheapest)
    assert (solution.objective, solution.optimality) == (approx(-5), "global")


def test_switching_off_incentives_excuses_their_check(menu):
    solution = dr.solve(menu(), extend=lambda model: model.incentive.deactivate())
    assert solution.objective == approx(6.25)
    assert [each.name for each in solution.audit.checks if not each.applies] == ["no type gains by a false report"]


def test_rents_are_level_where_only_their_mean_matters(auction):
    profiles = dr.solve(auction(incentive="bayesian", participation="interim")).tables["profiles"]
    assert profiles.groupby("type")["rent"].agg(np.ptp).tolist() == approx([0] * 4, abs=1e-9)


@pytest.mark.parametrize(
    "changes",
    [
        {"outcomes": {"x": {"min": 0, "max": 1}, "payment": {"min": 0, "max": 3.9}}},
        {"principal": "-total(cost*payment)", "utility": "payment/cost - x"},
        {"principal": "-total(payment)**2"},
        {"principal": "-total(payment**2)"},
        {"principal": "-total(payment*total(cost))", "outcomes": {"x": {"min": 0, "max": 1}, "payment": {"min": 0}}},
        {"principal": "-total(cost*payment)", "constraints": ["total(x) >= 2", "expected(total(payment**2)) <= 20"]},
    ],
)
@pytest.mark.parametrize(("incentive", "participation"), [("bayesian", "ex-post"), ("dominant", "interim")])
def test_rents_are_levelled_only_where_that_loses_nothing(auction, changes, incentive, participation):
    problem = auction(incentive=incentive, participation=participation, **changes)
    assert dr.solve(problem).objective == approx(dr.solve_model(problem.build()).objective)


@pytest.mark.parametrize("study", STUDIES, ids=lambda path: path.stem)
def test_a_study_is_saved_read_and_exported(study, tmp_path):
    problem = dr.load(study)
    solution = dr.solve(problem)
    solution.save(tmp_path / "out")
    again = dr.read_result(tmp_path / "out")
    assert dr.solve(again.problem).objective == approx(solution.objective) and solution.optimality == "global"
    dr.export(problem, tmp_path / "model.nl")
    assert (tmp_path / "model.nl").stat().st_size


def test_a_result_with_python_functions_is_still_shown(menu, tmp_path):
    dr.solve(menu(principal=lambda x, payment: 5 * x - payment, constraints=[lambda x: x <= 9])).save(tmp_path)
    stored = dr.read_result(tmp_path)
    assert "payoff of 5" in repr(stored) and len(stored.plot().axes) >= 3


def test_sweep_and_compare(auction):
    swept = dr.sweep(auction(), {"agents": [2, 3], "outcomes.x.max": [1, 2]})
    assert swept["objective"].tolist()[::2] == approx([-8, -6.125])
    compared = dr.compare(auction(), solvers=["highs"], repeats=1)
    assert compared["objective"].tolist() == approx([-6.125] * 3)


def test_types_come_from_a_file(write):
    write("types.csv", "Name;Unit cost (€/kWh);Probability (%);Note\ncheap;1,0;50;x\ndear;2,0;50;\n")
    solution = dr.solve(dr.load(write("study.toml", FROM_FILE)))
    assert solution.objective == approx(5) and solution.outcomes["type"].tolist() == ["cheap", "dear"]
    write("types.csv", "bid,share\n1,0.9\n2,0.1\n")
    solution = dr.solve(dr.load(write("study.toml", FROM_FILE + 'unit_cost = "bid"')))
    assert "equally likely" in solution.warnings[0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("unit_cost,probability\n1,0.5\nn/a,0.5\n", "types.csv, row 3, column 'unit_cost'"),
        ("unit_cost,probability\n1,1.5\n2,-0.5\n", "types.csv, row 2, column 'probability': must be at most 1"),
        ("unit_cost,Unit Cost\n1,1\n2,2\n", "two columns could be unit_cost"),
    ],
)
def test_a_faulty_cell_is_named(write, table, message):
    write("types.csv", table)
    with pytest.raises(dr.InputError, match=message):
        dr.load(write("study.toml", FROM_FILE))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"utility": "payment - costs*x"}, "utility: unknown name 'costs'"),
        ({"utility": lambda pay, x: pay - x}, "utility: unknown name 'pay'"),
        ({"utility": "payment - total(x)"}, "utility: 'total.x.' is not allowed"),
        ({"utility": "payment - lambda*x"}, "utility: .* 'lambda'"),
        ({"utility": "log(payment) - cost*x"}, "utility: is not defined for type 1 at payment = 0"),
        ({"utility": "payment - sqrt(x - cost/4)"}, "utility: is not defined for type 1 at x = 0"),
        ({"utility": "payment - cost/(x - 0.37)"}, "utility: .* divides by zero"),
        ({"utility": "payment - x/(cost - 2)"}, "utility: is not defined for type 2"),
        ({"utility": "payment - x*(2 - cost)**0.5"}, "utility: is not defined for type 3"),
        ({"utility": lambda payment, x: payment - max(x, 0.5)}, "utility: the function cannot take"),
        ({"outside": "log(cost - 1)"}, "outside: is not a finite number for type 1"),
        ({"outside": "x"}, "outside: unknown name 'x'"),
        ({"principal": "-payment"}, r"principal: with several agents, say total"),
        ({"principal": "total(x/(cost - 2) - payment)"}, "principal: .*type 2"),
        ({"constraints": ["total(x) > 2"]}, "constraints.1: .* exactly one of"),
        ({"constraints": ["x >= 0", "1 <= total(x) <= 2"]}, "constraints.2: .* exactly one of"),
        ({"constraints": ["expected(x) >= 1"]}, "constraints.1: .* needs a total"),
        ({"constraints": ["total(cost) <= 5"]}, "constraints.1: .* holds no outcome"),
        ({"constraints": [lambda x, total: total(x)]}, "constraints.1: the function's result needs"),
        ({"types": {"cost": [1, 2], "probability": [0.5, 0.6]}}, "types.probability: .* sum to 1.1"),
        ({"types": {"cost": [1, 2], "probabilty": [0.9, 0.1]}}, "types.probabilty: did you mean"),
        ({"types": {"cost": [1, "dear"]}}, "types.cost, row 2: must be a finite number"),
        ({"types": {"cost": [1, np.nan]}}, "types.cost, row 2"),
        ({"types": {"cost": [1, 2], "size": [1, 2, 3]}}, "types.cost: has 2 values"),
        ({"types": {"cost": [1, 2], "name": ["a", "a"]}}, "types.name, row 2"),
        ({"types": {"cost": [1, 2], "x": [1, 2]}}, "types.x: this name is in outcomes too"),
        ({"types": {"cost": [1, 2], "group": ["a", "b"]}}, "agents: the types are in groups"),
        ({"types": {"cost": [1, 2], "group": ["a", "b"]}, "agents": {"a": 2}}, "types.group, row 2"),
        ({"types": {"cost": [1, 2], "group": "a"}, "agents": {"a": 2, "b": 1}}, "agents.b: no type"),
        ({"agents": 2.5}, "agents: must be a whole number"),
        ({"outcomes": {"x": {"max": "size"}, "payment": {}}}, "outcomes.x.max: 'size' is neither"),
        ({"outcomes": {"x": {"maximum": 1}, "payment": {}}}, "outcomes.x.maximum: unknown key"),
        ({"outcomes": {"x": {"min": 2, "max": "cost"}, "payment": {}}}, "outcomes.x: no value .* type 1"),
        ({"outcomes": {"x": {}, "payment": {}, "spare": {}}}, "outcomes.spare: no formula uses"),
        ({"actions": {"effort": [0, 1]}}, "agents: hidden action is for one agent"),
    ],
)
def test_bad_input_is_named(auction, changes, message):
    with pytest.raises(dr.InputError, match=message):
        auction(**changes)


@pytest.mark.parametrize(
    ("chance", "message"),
    [
        ("success", "sum to 0.8 with type 1 and action 1"),
        ("2*delivered - 0.5", "is -0.5 for signal 1"),
        (None, "missing"),
    ],
)
def test_chances_must_be_probabilities(wage, chance, message):
    with pytest.raises(dr.InputError, match=f"chance: .*{message}"):
        wage(chance=chance)


@pytest.mark.parametrize(
    ("changes", "name"),
    [({"utility": "payment - cost*x"}, "x"), ({"principal": "5*x + payment"}, "payment")],
)
def test_an_outcome_that_nothing_bounds_is_named(menu, changes, name):
    with pytest.raises(dr.InputError, match=f"outcomes.{name}: nothing bounds"):
        dr.solve(menu(**changes))


def test_too_many_profiles_are_refused_before_any_is_listed(auction):
    with pytest.raises(
        dr.InputError, match="176,851 profiles of types need 686,800 contracts, and the limit is 200,000"
    ):
        auction(agents=100)
    with pytest.raises(dr.InputError, match=r"about 10\^602 profiles"):
        auction(agents=1000, formulation="spelt-out")


def test_totals_have_units_and_rent_is_money_only_at_face_value(tmp_path):
    solution = dr.solve(dr.load(MODELS / "mechanism.toml"))
    solution.save(tmp_path)
    assert "relief 3 kWh, payment $10, and rent $1." in solution.answer[2]
    assert all("rent ($)" in page(shown) for shown in (dr.read_result(tmp_path), pickle.loads(pickle.dumps(solution))))
    for utility in ("sqrt(payment) - cost*relief", "2*payment - cost*relief - relief**2"):
        other = dr.solve(dr.load(MODELS / "mechanism.toml", {"utility": utility, "outcomes.payment.min": 0}))
        assert "rent $" not in other.answer[2] and "rent ($)" not in page(other)


@pytest.mark.parametrize(
    ("study", "constraint", "words"),
    [
        ("mechanism", "relief <= 3", "relief <= 3, for type cheap"),
        ("mechanism", "total(relief) >= 2.5", "total(relief) >= 2.5, for type dear"),
        ("auction", "expected(total(relief)) >= 2", "expected(total(relief)) >= 2"),
        ("reward-and-penalty", "payment >= -20", "payment >= -20, for type old plant and signal falls short"),
    ],
)
def test_a_limit_is_shown_as_it_was_written(study, constraint, words):
    shown = repr(dr.solve(dr.load(MODELS / f"{study}.toml", {"constraints": [constraint]})))
    assert words in " ".join(shown.partition("Shadow prices")[2].partition("Assumptions")[0].split())
