import itertools
from dataclasses import replace

import numpy as np
import pytest

import drcontracts as dr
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
    assert "out of reach" in dr.solve(replace(PAPER, wanted_margin=40)).answer[-1]


def test_values_come_from_the_network_and_the_margin_is_solved_again():
    problem = dr.load(MODELS / "portfolio.toml")
    solution, before = dr.solve(problem), dr.solve(problem.network)
    np.testing.assert_allclose(solution.contracts["value"], 300 - 150 * before.loads["sensitivity"])
    bus = problem.network.case.bus.copy()
    bus[1:, 2:4] *= 1 - solution.contracts[["curtailment"]].to_numpy() / bus[1:, [2]]
    after = dr.solve(dr.LoadingMargin(case=replace(problem.network.case, bus=bus)))
    assert solution.summary["margin_gained_resolved"] == pytest.approx(after.objective - before.objective)


def test_prices_can_set_the_values_and_nobody_cuts_more_than_its_load():
    problem = dr.load(MODELS / "portfolio.toml")
    network = dr.OptimalPowerFlow(case=problem.network.case, model="dc")
    solution = dr.solve(replace(problem, network=network, base_value=4000, margin_value=None, wanted_margin=None))
    np.testing.assert_allclose(solution.contracts["value"], 4000 + dr.solve(network).buses["price"][1:])
    assert solution.contracts["curtailment"].iloc[-1] == pytest.approx(14)


def test_a_bus_without_load_is_named():
    with pytest.raises(dr.InputError, match=r"customers\.bus, row 1: the case has no load at bus 1"):
        dr.load(MODELS / "portfolio.toml", {"customers.bus.1": 1})
