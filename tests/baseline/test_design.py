"""The back-test and the designed rule, against settlements, a second optimiser and finite differences."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize

import drcontracts as dr
from drcontracts.baseline.algorithm.design import fit
from drcontracts.baseline.algorithm.gaming import inflation_of
from drcontracts.baseline.audit.design import audit_fit
from drcontracts.core.run import Run
from support import ROOT, SHARED_DATA, needs_scip

HOURS = [17, 18]


@pytest.fixture(scope="module")
def frame():
    return pd.read_csv(ROOT / "data/summer.csv", index_col=0, parse_dates=True).loc["2025-07-14":]


def design(frame, **keys):
    return dr.BaselineDesign(**{"meter": frame, "hours": HOURS, "days": 5, "adjust_hours": [4, 3, 2]} | keys)


@pytest.fixture(scope="module")
def solution(frame):
    return dr.solve(design(frame, max_inflation=0.3, rules=["high-4-of-5", "pjm"], rebate=0.5))


def settled(frame, rule):
    """Return the credits of an event on each weekday, each settled by itself."""
    days = [day for day in frame.index[::24] if day.weekday() < 5]
    spans = [{"start": f"{day:%F} 17:00", "end": f"{day:%F} 19:00"} for day in days]
    problems = (dr.BaselineSettlement(meter=frame, rule=rule, rebate=0.5, **span) for span in spans)
    return pd.concat([dr.solve(problem).credits for problem in problems]).dropna()


def error(credits):
    return np.sqrt(((credits["baseline"] - credits["consumption"]) ** 2).mean()) / credits["consumption"].mean()


def test_the_back_test_is_what_settlements_give(frame, solution):
    credits, row = settled(frame, "pjm"), solution.rules.iloc[1]
    mean, later = credits["consumption"].mean(), credits["start"] >= "2025-08-18"
    assert (solution.summary["tests"], solution.summary["later_tests"]) == (len(credits), later.sum())
    expected = {
        "bias": credits["baseline"].mean() / mean - 1,
        "error": error(credits),
        "later_error": error(credits[later]),
        "sum_error": error(credits.groupby("start")[["baseline", "consumption"]].sum()),
        "paid_for_nothing": credits["payment"].mean() / 0.5 / mean,
        "paid_per_event": credits.groupby("start")["payment"].sum().mean(),
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    own = solution.households.set_index(["household", "rule"])["error"]
    assert own["elm", "in the style of PJM"] == pytest.approx(error(credits[credits["household"] == "elm"]))


def test_the_designed_rule_settles_with_its_error_and_is_judged_on_days_that_it_has_not_seen(frame):
    solution = dr.solve(design(frame, max_inflation=0.3))
    assert error(settled(frame, dr.Rule.from_design(solution))) ** 2 == pytest.approx(solution.objective)
    earlier = dr.Rule.from_design(dr.solve(design(frame.loc[:"2025-08-17"], max_inflation=0.3)))
    credits = settled(frame, earlier)
    unseen = error(credits[credits["start"] >= "2025-08-18"])
    assert solution.summary["designed_later_error"] == pytest.approx(unseen, rel=1e-6)
    assert solution.answer[0].startswith("On 10 later weekdays") and f"{unseen:.1%}" in solution.answer[0]
    assert solution.answer[2].startswith(f"Its inflation is {solution.summary['inflation']:.3g}: a consumer who games")


def test_two_rules_at_one_point_have_their_numbers_on_opposite_sides(frame):
    frontier = (
        dr.solve(design(frame, rules=["high-5-of-10", dr.Rule(name="high-5-of-10", look_back=40)])).plot().axes[0]
    )
    assert [text.get_horizontalalignment() for text in frontier.texts] == ["right", "left"]


def test_a_second_optimiser_finds_the_same_rule(solution):
    tests = solution.problem._back_test()
    found = minimize(
        lambda x: np.mean((tests.terms @ x - tests.consumption) ** 2) / tests.consumption.mean() ** 2,
        [0.2] * 5 + [0],
        bounds=[(0, None)] * 6,
        constraints=[
            {"type": "eq", "fun": lambda x: x[:5].sum() - 1},
            {"type": "ineq", "fun": lambda x: 0.3 - x[:5] @ x[:5] - 3 / 2 * x[5] ** 2 * (1 + 1 / 5)},
        ],
        tol=1e-13,
    )
    assert (solution.objective, solution.optimality) == (pytest.approx(found.fun, rel=1e-6), "global")
    assert [*solution.weights["weight"], solution.summary["adjustment_weight"]] == pytest.approx(found.x, abs=1e-4)


def test_the_dual_is_the_slope_of_the_frontier(solution):
    tests = solution.problem._back_test()
    below, above = (fit(tests, 0.3 + step, Run()).result.objective for step in (-1e-3, 1e-3))
    slope = (above - below) / 2e-3
    assert solution.duals["inflation_limit"] == pytest.approx(slope, rel=1e-3) and slope < -0.01
    assert solution.summary["price_of_inflation"] == pytest.approx(-slope, rel=1e-3)
    assert solution.frontier["inflation"].is_monotonic_increasing and solution.frontier["error"].is_monotonic_decreasing


@needs_scip
def test_a_consumer_who_games_the_designed_rule_meets_its_inflation(solution):
    consumer = {"price": 1, "rebate": 0.1, "gamma": 0.05, "max_consumption": 20, "usual": 8, "usual_before": 5}
    problem = dr.BaselineGaming(rule=dr.Rule.from_design(solution), event_hours=2, event=[0] * 5 + [1], **consumer)
    assert dr.solve(problem).summary["inflation"] == pytest.approx(0.3, rel=1e-5)


@pytest.mark.parametrize(
    ("rule", "inflation"),
    [("10-of-10", 0.1), ("high-4-of-5", 0.25), ("middle-8-of-10", 1 / 9), ("nyiso", 0.2), ("bl01", 1.2), ("pjm", 1.5)],
)
def test_the_usual_rules_have_the_inflation_of_the_closed_forms(rule, inflation):
    assert inflation_of(dr.Rule(name=rule), 3, 1, Run()) == pytest.approx(inflation, rel=1e-6)


@needs_scip
def test_a_ratios_inflation_is_that_of_the_full_search():
    rule = dr.Rule(name="high-2-of-3", adjust="ratio", cap=0.2)
    consumer = {"price": 9, "rebate": 0.1, "gamma": 1, "max_consumption": 9, "usual": 1, "usual_before": 0.7}
    gamed = dr.solve(dr.BaselineGaming(rule=rule, event_hours=3, event=[0, 0, 0, 1], **consumer))
    assert inflation_of(rule, 3, 0.7, Run()) == pytest.approx(gamed.summary["inflation"], rel=1e-4)
    assert inflation_of(replace(rule, cap=None), 3, 0.7, Run()) == np.inf


@pytest.mark.parametrize("excess", [0, 1e-7])
def test_at_the_least_inflation_the_design_is_the_plain_mean(frame, excess):
    solution = dr.solve(design(frame, max_inflation=0.2 + excess, rules=["5-of-5"]))
    assert solution.objective == pytest.approx(solution.rules["error"][0] ** 2, rel=1e-3 if excess else 1e-9)
    assert np.isnan(solution.summary["price_of_inflation"]) == (excess == 0)


def test_an_extension_reaches_every_fit_and_has_a_price(frame, solution):
    def recent(model):
        model.recent = pyo.Constraint(expr=model.weight[0] >= 0.4)

    extended = dr.solve(solution.problem, extend=recent)
    assert extended.weights["weight"][0] == pytest.approx(0.4) and extended.duals["recent"] > 0
    assert extended.frontier["inflation"].min() >= 0.4**2 + 4 * 0.15**2 - 1e-6
    assert extended.summary["designed_later_error"] != pytest.approx(solution.summary["designed_later_error"])
    with pytest.raises(dr.SolveError, match="recent"):
        dr.solve(design(frame, max_inflation=0.21), extend=recent)


def test_real_events_and_holidays_are_neither_tested_nor_used(frame):
    days_off = {"start": "2025-08-12 02:00", "end": "2025-08-12 03:00", "holidays": ["2025-07-30"]}
    spoilt = frame.copy()
    spoilt.loc["2025-08-12"] = spoilt.loc["2025-07-30"] = 99.0
    clean, same = (design(each, **days_off)._back_test() for each in (frame, spoilt))
    assert len(clean.day) == len(design(frame)._back_test().day) - 10
    np.testing.assert_array_equal(clean.gram, same.gram)


def test_hours_may_run_over_midnight(frame):
    tests = design(frame, hours=[0, 23])._back_test()
    assert tests.consumption[0] == pytest.approx(frame.loc["2025-07-21 23:00":"2025-07-22 00:00", "alder"].sum())


@pytest.mark.parametrize(
    ("coefficients", "name"),
    [
        ([0.2] * 5 + [0], "no other rule"),
        ([0.2] * 5 + [0], "the objective is"),
        ([0.21] * 5 + [0], "sum to 1"),
        ([0.2] * 5 + [-0.01], "negative"),
        ([0.2] * 5 + [0.3], "inflation"),
    ],
)
def test_the_audit_catches_a_wrong_rule(solution, coefficients, name):
    tests = solution.problem._back_test()
    wrong = replace(fit(tests, 0.3, Run()), coefficients=np.array(coefficients))
    assert any(name in check.name for check in audit_fit(tests, wrong, 0.3) if not check.passed)


def test_on_like_days_every_rule_is_exact(frame):
    solution = dr.solve(design(frame.fillna(0) * 0 + 1, rules=["pjm", "caiso"]))
    assert solution.comparison["error"].tolist() == pytest.approx([0, 0, 0], abs=1e-6)


def test_one_test_gives_a_design_that_is_not_judged(frame):
    solution = dr.solve(design(frame.loc[:"2025-07-21", ["oak"]]))
    assert solution.summary["tests"] == 1 and np.isnan(solution.summary["designed_later_error"])
    assert "only 1 test" in solution.warnings[0] and len(solution.plot().axes) == 4


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"max_inflation": 0.1}, "max_inflation: no rule of 5 days has an inflation as low as 0.1"),
        ({"hours": None}, "hours: must list"),
        ({"hours": [17, 24]}, "hours: must be at most 23"),
        ({"rules": ["pjm", "high-6-of-5"]}, "rules, row 2: cannot keep 6 days of 5"),
        ({"days": 40, "look_back": 90}, "no weekday in these 49 days has a baseline"),
        ({"start": "2025-08-12 02:00"}, "end: is missing"),
    ],
)
def test_bad_input_is_refused(frame, keys, message):
    with pytest.raises(dr.InputError, match=message):
        dr.solve(design(frame, **keys))


@pytest.mark.shared_data
def test_high_4_of_5_pays_for_a_fifth_of_londons_load_with_no_event():
    meter = dr.read_meter(SHARED_DATA / "london/households_2013.csv", hours=[17, 18, 19])
    solution = dr.solve(dr.BaselineDesign(meter=meter, adjust_hours=[4, 3, 2], rules=["high-4-of-5"]))
    assert solution.rules.loc[0, ["error", "paid_for_nothing"]].tolist() == pytest.approx([0.546, 0.218], abs=5e-4)
    assert solution.objective**0.5 == pytest.approx(0.493, abs=5e-4)
