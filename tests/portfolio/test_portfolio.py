import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import drcontracts as dr
from drcontracts.portfolio import algorithm, kinds, results
from drcontracts.portfolio.formulations import build_model
from support import MODELS

PAPER = dr.load(MODELS / "portfolio-paper.toml")


def test_the_papers_tables_come_out_of_the_solver():
    solution = dr.solve(PAPER)
    np.testing.assert_allclose(solution.contracts["curtailment"], [1, 3.5, 3, 4, 5, 7], atol=1e-6)
    np.testing.assert_allclose(solution.contracts["payment"], [225, 1618.75, 975, 2000, 2875, 4375], atol=0.1)
    rows = solution.comparison.set_index("design")[["relief", "utility_benefit", "customer_benefit"]]
    np.testing.assert_allclose(rows.loc["location and type"], [23.5, 6456, 2806], atol=0.6)
    np.testing.assert_allclose(rows.loc["ignoring type, as assumed"], [18.5, 5681, 1981], atol=0.6)
    assert solution.summary["margin_gained"] == pytest.approx(30.185)


def test_the_cheapest_call_beats_the_greedy_order():
    solution = dr.solve(replace(PAPER, wanted_margin=12))
    order = solution.order
    sets = (order[list(chosen)] for chosen in itertools.product([False, True], repeat=6))
    cheapest = min(rows["payment"].sum() for rows in sets if rows["margin_gained"].sum() >= 12)
    assert solution.summary["wanted_margin_cost"] == pytest.approx(cheapest)
    assert cheapest < order["total_payment"][order["total_margin"] >= 12].iloc[0]
    assert "out of reach" in dr.solve(replace(PAPER, wanted_margin=40, cells=8)).answer[-1]


def test_values_come_from_the_network_and_the_margin_is_solved_again():
    problem = dr.load(MODELS / "portfolio.toml", {"cells": 8})
    solution, before = dr.solve(problem), dr.solve(problem.network)
    np.testing.assert_allclose(solution.contracts["value"], 300 - 150 * before.loads["sensitivity"])
    bus = problem.network.case.bus.copy()
    bus[1:, 2:4] *= 1 - solution.contracts[["curtailment"]].to_numpy() / bus[1:, [2]]
    after = dr.solve(dr.LoadingMargin(case=replace(problem.network.case, bus=bus)))
    assert solution.summary["margin_gained_resolved"] == pytest.approx(after.objective - before.objective)


def priced(**changes):
    """Return a portfolio in which relief is worth so much that the last bus, of 14 MW, would give all its load."""
    problem = dr.load(MODELS / "portfolio.toml")
    network = dr.OptimalPowerFlow(case=problem.network.case, model="dc")
    return replace(problem, network=network, base_value=4000, margin_value=None, wanted_margin=None, cells=8, **changes)


def test_prices_can_set_the_values_and_nobody_cuts_more_than_its_load():
    solution = dr.solve(priced())
    network = solution.problem.network
    np.testing.assert_allclose(solution.contracts["value"], 4000 + dr.solve(network).buses["price"][1:])
    assert solution.contracts["curtailment"].iloc[-1] == pytest.approx(14)


def test_a_bus_without_load_is_named():
    with pytest.raises(dr.InputError, match=r"customers\.bus, row 1: the case has no load at bus 1"):
        dr.load(MODELS / "portfolio.toml", {"customers.bus.1": 1})


SHARED_BUS = {"bus": [2, 7, 7], "theta": [0.9, 0.85, 0.95]}
FEW_CELLS = replace(PAPER, cells=20)


def test_customers_at_one_bus_share_its_load():
    assert dr.solve(priced(**SHARED_BUS)).contracts["curtailment"][1:].tolist() == pytest.approx([7, 7])


def test_a_customer_who_would_lose_by_the_average_contract_refuses_it():
    # At a value of 2, the type 0.8 is offered x = 2θ = 1.6 for θ(θ + 2) = 2.24. That would cost the type 0.1 2.72.
    cost = dr.Cost("quadratic", k1=0.5, k2=1)
    problem = dr.Portfolio(cost=cost, bus=[1, 1], theta=[0.1, 0.9], value=2, average_theta=0.8, cells=100)
    rows = dr.solve(problem).comparison.set_index("design")[["relief", "payments"]]
    np.testing.assert_allclose(rows.loc["ignoring type"], [1.6, 2.24], rtol=1e-3)
    np.testing.assert_allclose(rows.loc["ignoring type, as assumed"], [3.2, 4.48], rtol=1e-3)


def test_the_answer_tells_the_benefit_from_the_expected_benefit():
    solution = dr.solve(FEW_CELLS)
    assert f"expected benefit is ${solution.objective:,.0f}" in solution.answer[0]
    assert f"were given, its benefit is ${solution.summary['utility_benefit']:,.0f}" in solution.answer[1]


def test_relief_that_is_worth_less_than_nothing_is_counted_as_a_loss():
    cost = dr.Cost("quadratic", k1=0.5, k2=1)
    given = {"bus": [1, 2], "theta": 0.9, "sensitivity": [-2, 0.5], "margin_value": 1, "cells": 8}
    solution = dr.solve(dr.Portfolio(cost=cost, min_relief=9, **given))
    x, y = solution.contracts["curtailment"], solution.contracts["payment"]
    assert x[1] > 0
    assert solution.summary["utility_benefit"] == pytest.approx(2 * x[0] - 0.5 * x[1] - y.sum())


def failures(monkeypatch, problem, module, name, spoil):
    """Return the audit's failures when what one function returns is spoilt."""
    sound = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: spoil(sound(*given)))
    return " ".join(f"{found.name}: {found.detail}" for found in dr.solve(problem, strict=False).audit.failures)


@pytest.mark.parametrize(("customers", "factor"), [({}, np.inf), (SHARED_BUS, 2)])
def test_the_audit_knows_each_buses_load(monkeypatch, customers, factor):
    def loosened(sites):
        return replace(sites, max_curtailment=factor * sites.max_curtailment)

    assert "at bus 7, whose load is 14 MW" in failures(monkeypatch, priced(**customers), kinds, "value_sites", loosened)


def test_the_audit_knows_each_buses_value(monkeypatch):
    found = failures(monkeypatch, priced(), kinds, "value_sites", lambda sites: replace(sites, value=sites.value + 9))
    assert found.startswith("the totals follow")


def test_the_audit_knows_how_many_customers_each_menu_is_for(monkeypatch):
    found = failures(monkeypatch, FEW_CELLS, algorithm, "market_of", lambda market: replace(market, customers=1))
    assert "the expected benefit does not" in found


@pytest.mark.parametrize("share_signed", [1, 0])
def test_the_audit_notices_a_comparison_in_which_everyone_signs_or_nobody_does(monkeypatch, share_signed):
    def spoil(designs):
        real, assumed = designs.values()
        terms = {"curtailment": share_signed * assumed.curtailment, "payment": share_signed * assumed.payment}
        return designs | {"ignoring type": replace(real, **terms)}

    problem = replace(FEW_CELLS, theta=[0.85, 0.3, 0.9, 0.8, 0.8, 0.9])
    assert "in the design 'ignoring type', the" in failures(monkeypatch, problem, algorithm, "_ignoring_type", spoil)


def test_the_audit_adds_the_comparison_up_again(monkeypatch):
    found = failures(monkeypatch, FEW_CELLS, results, "_comparison", lambda table: table.assign(margin_gained=1.0))
    assert "margin_gained of" in found


def test_the_audit_knows_the_loads_in_the_simpler_designs_too(monkeypatch):
    def spoil(designs):
        return {name: replace(uptake, curtailment=2 * uptake.curtailment) for name, uptake in designs.items()}

    assert "whose load is" in failures(monkeypatch, priced(), algorithm, "_ignoring_location", spoil)


def test_two_cheap_contracts_are_called_before_one_that_is_dear():
    model = build_model(pd.DataFrame({"payment": [10, 3, 4], "margin_gained": [6, 3, 3]}), wanted=5)
    assert dr.solve_model(model).objective == pytest.approx(7)
