"""The audit, of a solver's answer and of anyone's rule."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import drcontracts as dr
from drcontracts.mechanism.formulations import hidden_action, hidden_types
from drcontracts.mechanism.inputs.expansion import Expansion, linear_term
from support import MODELS, ROOT


def winners(cost):
    return np.argsort(np.argsort(cost, kind="stable")) < 2


def vcg(cost):
    return {"x": winners(cost), "payment": winners(cost) * np.sort(cost)[2]}


def pay_as_bid(reports):
    return {"x": winners(reports["cost"].to_numpy()), "payment": winners(reports["cost"].to_numpy()) * reports["cost"]}


def test_vcg_is_truthful_and_pay_as_bid_is_not(auction):
    truthful, gamed = dr.audit(auction(), vcg), dr.audit(auction(), pay_as_bid)
    assert truthful.passed and truthful.summary["promised_benefit"] == approx(-2 * 220 / 64)
    assert truthful.summary["shortfall"] == approx(0.75)
    assert not gamed.passed and gamed.summary["largest_gain"] == 3
    assert "type 1 of agent 1 gains 3 by reporting 4" in gamed.answer[0]


def test_a_bayesian_gain_is_a_mean_over_the_others(auction):
    # The first agent wins every tie. Bidding 4, it loses only if both others bid less.
    found = dr.audit(auction(incentive="bayesian"), pay_as_bid).choices.iloc[0]
    assert (found["prefers"], found["gain"]) == ("3", approx(max(2 * (1 - 0.5**2), 3 * (1 - 0.75**2))))


def test_the_shipped_rules(cli):
    found = {
        name: cli("audit", MODELS / "auction.toml", ROOT / f"data/{name}.csv", "--json").json
        for name in ("pay-as-bid", "uniform-price", "vcg")
    }
    assert [each["passed"] for each in found.values()] == [False, False, True]
    assert found["vcg"]["summary"]["shortfall"] > 0


@pytest.mark.parametrize("formulation", ["symmetric", "spelt-out"])
def test_a_results_own_table_passes_and_a_changed_cell_does_not(auction, formulation):
    problem = auction(formulation=formulation)
    table = dr.solve(problem).tables["profiles"].sample(frac=1, random_state=0)
    found = dr.audit(problem, table)
    assert found.passed and found.summary["shortfall"] == approx(0, abs=1e-9)
    table.loc[0, "x"] -= 0.01
    assert "total(x) >= 2" in dr.audit(problem, table).warnings[0]


def test_a_large_contract_hides_no_small_one(menu):
    problem = menu(types={"cost": [1, 1.001, 1], "k": [1, 1, 1e8]}, utility="payment - cost*x - x**2/k")
    x = np.array([1, 1, 1e8])
    assert dr.audit(problem, {"x": x, "payment": [2.001, 2.001, 2e8 + 2]}).passed
    found = dr.audit(problem, {"x": x, "payment": [2.001, 2.0, 2e8 + 2]})
    assert found.choices["outcome"].tolist() == ["keeps", "lies", "keeps"] and found.summary["types_who_lose"] == 1


def test_a_lie_may_pay_only_together_with_another_action(wage):
    types = {"skill": [1, 2]}
    problem = wage(types=types, utility="payment - trouble*skill")
    rule = {"type": [1, 1, 2, 2], "delivered": [0, 1, 0, 1], "payment": [0, 6, 2.5, 2.5], "action": [2, 2, 1, 1]}
    assert dr.audit(problem, rule).passed
    rule["payment"] = [0, 6, 2.7, 2.7]
    assert "type 1 gains 0.1 by reporting 2 and taking action 1" in dr.audit(problem, rule).answer[0]


def test_without_an_action_asked_the_agent_takes_its_best(wage):
    assert dr.audit(wage(), lambda delivered: {"payment": 25 * delivered}).summary["promised_benefit"] == approx(105)
    assert dr.audit(wage(), lambda delivered: {"payment": 24 * delivered}).summary["promised_benefit"] == approx(70.4)


def test_many_agents_are_audited_on_counted_profiles(auction):
    problem = auction(agents=30, types={"cost": [1, 2]})
    found = dr.audit(problem, lambda cost: {"x": 2 / 30, "payment": 4 / 30})
    assert found.passed and "order" in found.warnings[0]
    with pytest.raises(dr.InputError, match="agents of one type get different x"):
        dr.audit(problem, vcg)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"x": [1, 2]}, "has no column 'payment'"),
        ({"type": [1], "x": [1], "payment": [1]}, "no row for the type 2"),
        ({"type": [1, 3], "x": 1, "payment": 1}, "rule.type, row 2: '3' is none of the types"),
        ({"x": [1, "n/a"], "payment": 1}, "rule.x, row 2: must be a finite number"),
        ({"cost": [1, 2, 1], "x": [1, 2, 3], "payment": 1}, "rule.x, row 1: a later row"),
        (lambda bid: {}, "unknown name 'bid'"),
        (lambda cost: {"x": 1}, "for the types 1: .* gave no 'payment'"),
        (lambda cost: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_faulty_rule_is_refused(menu, rule, message):
    with pytest.raises(dr.InputError, match=message):
        dr.audit(menu(), rule)


def test_a_faulty_cell_of_a_file_is_named(auction, write):
    table = dr.solve(auction()).tables["profiles"]
    path = write("rule.csv", pd.concat([table[:3], table[4:]]).to_csv(index=False))
    with pytest.raises(dr.InputError, match=r"rule.csv, row \d+, column 'profile'.* each of the 3 agents once"):
        dr.audit(auction(), path)


def without(module, family, monkeypatch):
    """Make the formulation forget one family of rows."""
    build = module.build_model

    def forgetful(*arguments, **options):
        model = build(*arguments, **options)
        if model.component(family) is not None:
            model.component(family).deactivate()
        return model

    monkeypatch.setattr(module, "build_model", forgetful)


@pytest.mark.parametrize(
    ("family", "failure"),
    [
        ("incentive", "false report"),
        ("participation", "taking part"),
        ("constraint_1", "total"),
        ("money_max", "bounds"),
    ],
)
def test_the_audit_catches_a_model_that_lacks_rows(auction, family, failure, monkeypatch):
    without(hidden_types, family, monkeypatch)
    changes = {"outcomes": {"x": {"min": 0, "max": 1}, "payment": {"min": 0, "max": 4}}}
    if family == "money_max":
        changes |= {"utility": "payment - cost*x - x**2/9", "principal": "total(9*x - payment)"}
    problem = auction(**changes)
    with pytest.raises(dr.AuditError, match=failure):
        dr.solve(problem)


def test_the_audit_catches_a_model_that_lacks_obedience(wage, monkeypatch):
    without(hidden_action, "obedience", monkeypatch)
    with pytest.raises(dr.AuditError, match="by taking action 1"):
        dr.solve(wage())


def test_the_audit_catches_a_wrong_expansion(menu):
    problem = menu()
    surplus = problem._setting.surplus
    surplus[0, 0, 0] = surplus[0, 0, 0].plus(Expansion(((linear_term("x"), 0.001),)))
    with pytest.raises(dr.AuditError, match="false report"):
        dr.solve(problem)
