from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize

import drcontracts as dr
from drcontracts.screening.algorithm import alternatives
from drcontracts.screening.inputs.costs import FORMS
from support import MODELS, SHARED_DATA

SIZE = np.array([20, 18, 40, 150, 200, 120, 2000, 2500.0])
RECORDS = {
    "curtailment": [8, 15, 12, 90, 160, 45, 900, 2100],
    "rate": [3.25, 3.25, 3.25, 3.1, 3.1, 3.1, 2.8, 2.8],
    "value": 3.8,
    "size": SIZE,
}
SIZED = dr.Redesign(**RECORDS, gain_range=False)
DEMO = MODELS.parent / "data/programme.csv"
EVENTS = "unit,kW,rate\n" + "".join(
    f"{name},{size * share},{rate}\n"
    for name, size, rate in [("a", 10, 9), ("b", 12, 4), ("c", 15, 3), ("d", 400, 6), ("e", 11, 1)]
    for share in (0.5, 1)
)
UKPN = [
    "design", SHARED_DATA / "ukpn/ukpn_da_demand_turn_down.csv", "--customer", "fu_id", "--curtailment",
    "utilisation_mw_req", "--rate", "utilisation_price", "--value", 900,
]  # fmt: skip


@pytest.fixture
def headline_only(monkeypatch):
    """Skip the designs beside the headline, which take most of the time, in a test that reads none of them."""
    monkeypatch.setattr(alternatives, "_side_design", lambda *given: (alternatives.Outcome(note="stopped"), None))


def fitted_cost(solution):
    """Of each customer, in its own units."""
    form, table = solution.problem.calibration.form, solution.contracts
    cost = dr.Cost(form, **{name: solution.summary[name] for name in FORMS[form].constants})
    size, theta = np.asarray(table.get("size", np.ones(len(table))))[:, None], table["theta"].to_numpy()[:, None]
    return lambda x: size * cost(theta, x / size)


def best_in_the_papers_variables(solution):
    """Every pair of incentive constraints, in shares and payments, on SciPy's solver."""
    table, problem, cost = solution.contracts, solution.problem, fitted_cost(solution)
    size, n = table["size"].to_numpy(), len(table)
    floor = table["existing_customer_benefit"].to_numpy() / size * problem.no_losers

    def slack(point):
        rents = point[n:] - cost(np.outer(size, point[:n])) / size[:, None]
        limits = [(problem.budget or 1e9) - size @ point[n:], size @ point[:n] - (problem.min_relief or 0)]
        return np.concatenate([np.diag(rents) - floor, (np.diag(rents)[:, None] - rents).ravel(), limits])

    found = minimize(
        lambda point: -size @ (table["value"] * point[:n] - point[n:]) / size.sum(),
        np.repeat([0.5, 3], n),
        method="SLSQP",
        bounds=[(0, min(1, (problem.max_curtailment or np.inf) / s)) for s in size] + [(None, None)] * n,
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-13, "maxiter": 500},
    )
    return -found.fun * size.sum()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "limits", [{}, {"no_losers": True}, {"budget": 3000}, {"min_relief": 4500}, {"max_curtailment": 1800}], ids=str
)
@pytest.mark.usefixtures("headline_only")
def test_a_menu_in_shares_is_the_papers_model_with_weights(form, limits):
    solution = dr.solve(replace(SIZED, calibration=dr.Calibration(form=form), **limits))
    assert solution.objective == pytest.approx(best_in_the_papers_variables(solution), rel=1e-6)
    table = solution.contracts
    assert (table["curtailment"] <= np.minimum(SIZE, limits.get("max_curtailment", np.inf)) * (1 + 1e-9)).all()
    assert solution.objective == pytest.approx((3.8 * table["curtailment"] - table["payment"]).sum())
    assert solution.summary["customers_who_lose"] == 0 or not limits.get("no_losers")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.usefixtures("headline_only")
def test_splitting_a_customer_in_two_changes_nothing(form):
    halves = {
        "curtailment": [*RECORDS["curtailment"][:-1], 1050, 1050],
        "size": [*SIZE[:-1], 1250, 1250],
        "rate": [*RECORDS["rate"], 2.8],
    }
    problem = replace(SIZED, calibration=dr.Calibration(form=form))
    assert dr.solve(replace(problem, value=3.8, **halves)).objective == pytest.approx(dr.solve(problem).objective)


def test_an_elasticity_is_of_total_curtailment():
    solution = dr.solve(replace(SIZED, calibration=dr.Calibration(elasticity=1.5)))
    assert 2 * solution.summary["k1"] == pytest.approx(SIZE @ RECORDS["rate"] / (1.5 * sum(RECORDS["curtailment"])))
    assert solution.objective == pytest.approx(5444.054311)


@pytest.mark.usefixtures("headline_only")
def test_an_extension_sees_the_users_own_units():
    def budget(m):
        m.spend = pyo.Constraint(expr=sum(m.customers * m.probability[i] * m.payment[i] for i in m.types) <= 3000)

    extended, built_in = dr.solve(SIZED, extend=budget), dr.solve(replace(SIZED, budget=3000))
    assert extended.contracts["payment"].sum() == pytest.approx(3000)
    assert extended.duals["spend"] == pytest.approx(built_in.duals["budget"])
    assert [x.value for x in extended.model.curtailment.values()] == pytest.approx(
        extended.contracts["curtailment"].tolist(), abs=1e-4
    )


@pytest.mark.usefixtures("headline_only")
def test_each_location_gets_its_own_menu_in_shares():
    value = np.tile([3.8, 5.0], 4)
    together = dr.solve(replace(SIZED, value=value)).objective
    apart = dr.solve(replace(SIZED, value=value, menu="per-location"))
    assert apart.objective > together
    assert set(apart.menu["location"]) == {3.8, 5.0}
    assert apart.menu["customers"] @ apart.menu["payment"] == pytest.approx(apart.summary["payments"])


@pytest.mark.parametrize("cap", [None, 1800])
def test_model_risk_takes_sizes(cap):
    solution = dr.solve(dr.ModelRisk(**RECORDS, max_curtailment=cap))
    alone = dr.solve(replace(SIZED, max_curtailment=cap))
    assert solution.designs["utility_benefit"][1] == pytest.approx(alone.objective)
    assert solution.robust_menu["share_of_size"].max() <= 1 + 1e-9
    assert solution.outcomes["relief"].max() <= np.minimum(SIZE, cap or np.inf).sum()
    assert solution.summary["best_single_design"] <= solution.objective


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("limits", [{}, {"size": None}, {"budget": 2000}, {"min_relief": 4000}], ids=str)
@pytest.mark.usefixtures("headline_only")
def test_no_flat_rate_beats_the_one_given(form, limits):
    solution = dr.solve(replace(SIZED, calibration=dr.Calibration(form=form), **limits))
    x = np.outer(SIZE if solution.problem.size is not None else np.full(8, 4000), np.linspace(0, 1, 8001))
    costs = fitted_cost(solution)(x)

    def earned(rate):
        relief = x[np.arange(8), (rate * x - costs).argmax(axis=1)].sum()
        allowed = rate * relief <= limits.get("budget", np.inf) + 1 and relief >= limits.get("min_relief", 0) - 1
        return (3.8 - rate) * relief if allowed else -np.inf

    best = solution.summary["flat_rate_benefit"]
    assert earned(solution.summary["flat_rate"]) == pytest.approx(best, rel=2e-3)
    assert max(map(earned, np.linspace(0, 5, 300))) <= best + 2e-3 * abs(best)
    assert best <= solution.objective + 1e-6


def test_the_flat_rate_finds_the_higher_of_two_peaks():
    problem = dr.Redesign(curtailment=[10, 100], size=[10, 100], rate=[1, 9], value=10)
    summary = dr.solve(problem).summary
    assert (summary["flat_rate"], summary["flat_rate_benefit"]) == pytest.approx((8.95, 110.25))
    assert dr.solve(replace(problem, value=9.5)).summary["flat_rate"] == pytest.approx(1)


def test_the_gain_with_no_losers_is_always_shown():
    problem = dr.load(MODELS / "redesign.toml", {"gain_range": False})
    free, kind = dr.solve(problem), dr.solve(replace(problem, no_losers=True))
    assert kind.objective == pytest.approx(1635.358077) == free.summary["no_losers_benefit"]
    assert (free.summary["customers_who_lose"], kind.summary["customers_who_lose"]) == (10, 0)
    assert "If nobody may lose, the best menu earns $1,635 (+8%)." in free.answer
    assert "no figure" in " ".join(dr.solve(replace(problem, budget=3000)).answer)


def test_the_menu_earns_what_today_does_at_the_break_even_headroom(write):
    study = write("s.toml", 'kind = "redesign"\ncustomers = {file = "p.csv", customer = "unit", size = "observed"}')
    write("p.csv", EVENTS)
    solution = dr.solve(dr.load(study, {"customers.value": 30, "customers.combine": "sum"}))
    even = solution.summary["break_even_headroom"]
    assert even > 1
    assert dr.solve(replace(solution.problem, headroom=even, gain_range=False)).summary["gain"] == pytest.approx(
        0, abs=0.1
    )
    assert "The gain against headroom" in [axes.get_title("left") for axes in solution.plot().axes]


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({}, "a menu pays"),
        ({"value": 12}, "it depends on whether customers can curtail far more"),
        ({"budget": 500}, "it depends on how fast customers' costs rise"),
        ({"min_relief": 9000}, "today's contracts are better"),
        ({"value": 100, "size": 500}, "a flat rate does about as well"),
    ],
)
def test_the_answer_opens_with_a_verdict(changes, verdict):
    problem = dr.Redesign(curtailment=[100, 130, 170, 200, 240, 290, 330, 380, 420, 500], rate=3.25, value=3.8)
    assert dr.solve(replace(problem, **changes)).answer[0].startswith(f"Verdict: {verdict}")


@pytest.mark.usefixtures("headline_only")
def test_design_turns_to_observed_sizes_only_where_it_would_extrapolate(cli, write):
    def sized(*words):
        return "size" in cli("design", *words, "--json").json["tables"]["contracts"][0]

    events = [write("p.csv", EVENTS), "--customer", "unit", "--value", 30]
    assert "Used observed sizes" in cli("design", *events).err
    assert sized(*events) and sized(*events, "--budget", 900) and sized(*events, "--headroom", 1.2)
    assert not any(sized(*events, *flags) for flags in (["--size", "none"], ["--no-cap"], ["--max-curtailment", 50]))
    assert not sized(DEMO, "--value", 3.8)
    outcome = cli("design", DEMO, "--value", 12)
    assert (outcome.code, "cannot be used here" in outcome.err, "it depends" in outcome.out) == (0, True, True)


@pytest.mark.parametrize(
    ("size", "flags", "message"),
    [
        (90, [], "p.csv, row 3, column 'most': 90 is below the curtailment observed, 100"),
        (0, [], "p.csv, row 3, column 'most': must be above 0"),
        ("", [], "p.csv, row 3, column 'most': a number is needed"),
        (200, ["--headroom", 0.9], "headroom: must be at least 1, not 0.9"),
        (200, ["--size", "none", "--headroom", 2], "needs size"),
        (200, ["--size", "largest"], "there is no column 'largest'"),
    ],
)
def test_bad_sizes_get_a_clear_message(cli, write, size, flags, message):
    table = write("p.csv", f"name,kW,rate,most\na,50,3,80\nb,100,2,{size}\n")
    outcome = cli("design", table, "--value", 5, "--size", "most", *flags)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.shared_data
def test_real_dispatches_get_an_answer_within_what_was_shown(cli):
    result = cli(*UKPN, "--json").json
    assert (result["objective"], result["summary"]["flat_rate_benefit"]) == pytest.approx((2947.57, 2928.54), abs=0.01)
    assert result["summary"]["break_even_headroom"] == pytest.approx(1.24, abs=0.005)
    assert all(row["curtailment"] <= row["size"] * (1 + 1e-9) for row in result["tables"]["contracts"])
    assert result["optimality"] == "global"
    assert all(
        part in " ".join(result["answer"]) for part in ("today's contracts are better", "-20% to -8%", "1.24", "361.5")
    )
    roomier = cli(*UKPN, "--headroom", 1.25, "--json").json["tables"]["gain_range"]
    benefits = [row["utility_benefit"] for row in roomier if row["utility_benefit"]]
    assert benefits == pytest.approx([3678.52, 3795.90, 3658.91, 3627.52], abs=0.01)
