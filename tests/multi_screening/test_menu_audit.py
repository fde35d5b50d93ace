from dataclasses import replace

import numpy as np
import pytest

import drcontracts as dr
from support import MODELS, ROOT

TWO = dr.Screening(cost=dr.Cost("quadratic", k1=0.5, k2=1), theta=[0.5, 1], value=2)
DAY = dr.MultiScreening(
    value=[3, 2], k1=0.5, k2=1, theta=[[0, 0], [1, 1]], period_name=["am", "pm"], type_name=["a", "b"]
)


@pytest.mark.parametrize("name", ["screening", "multi-screening", "two-products"])
def test_our_own_menu_passes_from_its_saved_file(name, tmp_path):
    solution = dr.solve(problem := dr.load(MODELS / f"{name}.toml"))
    solution.save(tmp_path)
    found = dr.audit(problem, tmp_path / ("contracts.csv" if name == "screening" else "schedules.csv"))
    assert (found.passed, found.summary["real_benefit"]) == (True, pytest.approx(solution.objective))


def test_by_hand_a_type_switches_and_another_stays_out():
    # The willing type earns 1.875 - 1.125 on the first contract, and 0 on its own.
    found = dr.audit(TWO, {"curtailment": [1.5, 2], "payment": [1.875, 2]})
    assert found.choices["gain"].tolist() == pytest.approx([0, 0.75])
    assert [found.summary[name] for name in ("promised_benefit", "real_benefit", "shortfall")] == pytest.approx(
        [1.5625, 1.125, 0.125]
    )
    found = dr.audit(TWO, {"curtailment": [1, 2], "payment": [0.9, 2.5]})
    assert (found.passed, found.choices["outcome"].tolist()) == (False, ["stays out", "keeps"])


def test_a_switch_beyond_the_limit_is_shown_and_not_counted():
    found = dr.audit(replace(DAY, max_total=[4, 2]), {"curtailment": [[2, 1], [1, 1]], "payment": [5.5, 1]})
    second = found.choices.iloc[1]
    assert (second["prefers"], second["gain"], second["within_its_limit"], second["takes"]) == (1, 3, False, 2)
    assert (found.passed, found.summary["real_benefit"]) == (False, pytest.approx((8 - 5.5 + 5 - 1) / 2))


@pytest.mark.parametrize(
    "text",
    [
        "type,am,pm,payment\na,2,1,5.5\nb,3,2,9.5\n",
        "payment;PM;AM;customer\n9,5;2;3;b\n5,5;1;2;a\n",
        "type,PM (kWh),AM (kWh),Total,payment\na,1,2,3,5.5\nb,2,3,5,9.5\n",
        "x1,x2,payment\n2,1,5.5\n3,2,9.5\n",
        "type,period,curtailment,payment\na,pm,1,5.5\na,am,2,\nb,am,3,9.5\nb,pm,2,9.5\n",
    ],
)
def test_every_layout_gives_the_same_answer(write, text):
    found = dr.audit(DAY, write("menu.csv", text))
    assert (found.passed, found.summary["real_benefit"]) == (True, pytest.approx(3))


def test_columns_that_name_no_period_are_taken_in_order_with_a_warning(write):
    found = dr.audit(DAY, write("menu.csv", "early,late,payment\n2,1,5.5\n3,2,9.5\n"))
    assert "'early', 'late' are taken as the periods" in " ".join(found.warnings)


def test_a_tariff_meant_for_nobody_matches_brute_force():
    rng = np.random.default_rng(1)
    problem = dr.MultiScreening(value=[3, 2], k1=0.5, k2=2, theta=rng.random((20, 2)))
    x, y = 2 * rng.random((3, 2)), 1 + 3 * rng.random(3)
    earned = 0
    for theta in problem.theta:
        options = [
            (paid - (0.5 * plan**2 + 2 * (1 - theta) * plan).sum(), plan @ [3, 2] - paid) for plan, paid in zip(x, y)
        ]
        earned += max([(0, 0), *options])[1] / 20
    assert dr.audit(problem, {"curtailment": x, "payment": y}).summary["real_benefit"] == pytest.approx(earned)


def test_a_broken_budget_fails_the_menu():
    found = dr.audit(replace(TWO, budget=1), {"curtailment": [1, 2], "payment": [1, 2.5]})
    assert (found.passed, found.warnings[0]) == (False, "Payments would come to 1.75, over the budget of 1.")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("am,pm\n1,1\n", "found no payment column"),
        ("am,payment\n1,1\n", "a column of curtailment for each period"),
        ("am,pm,payment\n1,-1,1\n", "row 2, column 'pm': must be at least 0"),
        ("type,am,pm,payment\nc,1,1,1\n", "row 2, column 'type': the study has no type 'c'"),
        ("type,period,curtailment,payment\na,am,1,2\na,pm,1,3\n", "needs one payment"),
    ],
)
def test_a_bad_menu_is_explained(write, text, message):
    with pytest.raises(dr.InputError, match=message):
        dr.audit(DAY, write("menu.csv", text))


def test_the_command(cli, tmp_path):
    outcome = cli("audit", MODELS / "multi-screening.toml", ROOT / "data/tariff.csv", "--json", "--out", tmp_path)
    assert (outcome.code, outcome.json["passed"], len(outcome.json["choices"])) == (0, False, 4)
    assert (tmp_path / "choices.csv").is_file()
    assert "only a screening" in cli("audit", MODELS / "interruptible.toml", ROOT / "data/tariff.csv").err


def test_the_best_menu_for_another_objective_falls_short_of_nothing():
    def share_the_rents(m):
        m.benefit.expr += 0.5 * sum(m.probability[i] * m.rent[i] for i in m.types)

    menu = dr.solve(TWO, extend=share_the_rents).contracts[["curtailment", "payment"]]
    found = dr.audit(TWO, menu, extend=share_the_rents)
    assert found.summary["shortfall"] == pytest.approx(0, abs=1e-6)
    assert "for the extension's objective" in found.answer[-1]


@pytest.mark.parametrize("size", [1e3, 1e6, 1e10])
@pytest.mark.parametrize(("payment", "outcome"), [(1, "stays out"), (1.5, "keeps")])
def test_a_large_contract_hides_no_small_one(size, payment, outcome):
    problem = dr.MultiScreening(value=[3], k1=[0.5, 2 / size], k2=1, theta=[0, 1], probability=[1 - 1e-6, 1e-6])
    found = dr.audit(problem, {"curtailment": [1, 0.7 * size], "payment": [payment, size]})
    assert (found.passed, found.choices["outcome"].tolist()) == (outcome == "keeps", [outcome, "keeps"])
