from dataclasses import replace

import numpy as np
import pytest

import drcontracts as dr
from drcontracts.call.algorithm.billing import itemise
from drcontracts.call.audit import audit_bills, audit_terms
from drcontracts.call.inputs.bill import Event
from drcontracts.oracles.call import Consumer
from support import MODELS, SHARED_DATA

ONE = dr.Aggregator(price=0.26, baseline=8, gamma=0.05, max_consumption=16, target=0.6)


def test_bills_are_split_into_energy_rebate_and_penalty():
    bills = dr.solve(dr.load(MODELS / "settlement.toml")).bills
    expected = [[0.52, 1.95, 0, -1.43], [1.3, 1.05, 0.9, 1.15], [2.21, 0, 0, 2.21], [2.34, 0, 0, 2.34]]
    np.testing.assert_allclose(bills[["energy", "rebate", "penalty", "bill"]], expected)
    with pytest.raises(dr.InputError, match=r"consumers\.called, row 2: must be yes or no"):
        dr.load(MODELS / "settlement.toml", {"consumers.called": [1, 2, 0, 0]})


def test_using_less_than_reported_is_penalised_too_and_no_rebate_is_negative():
    event = {"reported_baseline": 8, "reported_consumption": 4, "consumption": [1, 10], "called": True}
    bills = dr.solve(dr.Settlement(price=0.25, rebate=0.5, **event)).bills
    expected = [[0.25, 3.5, 1.5, -1.75], [2.5, 0, 3, 5.5]]
    np.testing.assert_allclose(bills[["energy", "rebate", "penalty", "bill"]], expected)


def test_a_large_bill_hides_no_error_in_a_small_one():
    amounts = np.array([1.0, 1e9])
    event = Event(0.25, 0.5, amounts, amounts, amounts, called=np.array([True, False]))
    (found,) = audit_bills(event, replace(itemise(event), penalty=np.array([0.01, 0])))
    assert not found.passed


def test_revenue_counts_the_energy_that_is_no_longer_sold():
    # Always called, the consumer reports 16 and uses 2. It pays 0.52 less 4.2, where it used to pay 2.08.
    terms = dr.ProbabilityOfCall(price=0.26, rebate=0.3, probability=1, baseline=8, gamma=0.05, max_consumption=16)
    summary = dr.solve(terms).summary
    assert (summary["expected_cost"], summary["revenue_change"]) == pytest.approx((4.2, -5.76))


@pytest.mark.parametrize(
    ("reduction", "over_report", "passed"),
    [(2, 0.1, [True, True]), (1.999, 0.1, [False, True]), (2, 0.1001, [True, False])],
)
def test_the_audit_holds_the_aggregator_to_its_target_and_its_limit(reduction, over_report, passed):
    checks = audit_terms({"called_reduction": reduction, "over_report": over_report}, 2, 0.1)
    assert [check.passed for check in checks] == passed


def test_each_consumer_is_called_with_the_announced_probability():
    calls = np.array([dr.select_calls(7, 0.3, seed) for seed in range(4000)])
    assert set(calls.sum(axis=1)) == {2, 3}
    np.testing.assert_allclose(calls.mean(axis=0), 0.3, atol=0.025)
    assert list(dr.select_calls(7, 0.3, 5)) == list(calls[5])
    assert dr.select_calls(7, 1, 0).all() and not dr.select_calls(7, 0, 0).any()


def test_the_slides_case_is_reproduced():
    solution, oracle = dr.solve(dr.load(MODELS / "call-simulation.toml")), Consumer(0.26, 0.3, 8, 0.05, 16)
    curves, simulated, thresholds = solution.curves, solution.simulation, solution.thresholds
    np.testing.assert_allclose(curves["expected_profit"], list(map(oracle.corollary, curves["probability"])))
    assert list(curves.loc[2, ["over_report", "over_report_of_reduction"]]) == pytest.approx([1 / 12, 1 / 9])
    np.testing.assert_allclose(thresholds["threshold"], 0.26 / (0.26 + thresholds["rebate"]), atol=2e-6)
    scores = ((simulated["profit"] - simulated["expected_profit"]) / (simulated["profit_high"] - simulated["profit"]))[
        1:-1
    ]
    assert 0.7 < 1.96 * np.sqrt((scores**2).mean()) < 1.5


@pytest.mark.parametrize("limit", [None, 0.1])
def test_the_aggregators_choice_matches_a_fine_scan_of_the_theorems(limit):
    options = []
    for rebate in np.linspace(0.031, 0.4, 40_000).tolist():
        probability = 0.6 * 0.05 / rebate
        claimed, promised = Consumer(0.26, rebate, 8, 0.05, 16).theorem_3(probability)
        if limit is None or claimed / 8 - 1 <= limit:
            options.append(probability * rebate * (claimed - promised))
    solution = dr.solve(replace(ONE, max_over_report=limit))
    assert solution.objective == pytest.approx(min(options), rel=1e-4)
    assert solution.summary["called_reduction"] == pytest.approx(0.6)
    assert "net load does not change at all" in solution.answer[1]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"target": 9}, "cut at most 8 "),
        ({"max_over_report": 0.01}, "brings at least 8.11%"),
        ({"max_rebate": 0.01}, "at most 0.2 "),
    ],
)
def test_says_why_no_contract_will_do(change, reason):
    with pytest.raises(dr.SolveError, match=reason):
        dr.solve(replace(ONE, **change))


@pytest.mark.shared_data
def test_real_households_run_from_file_to_choice():
    meter = str(SHARED_DATA / "households/kwh_hourly_first250.csv")
    solution = dr.solve(dr.load(MODELS / "aggregator.toml", {"meter.file": meter, "target": 60}))
    warnings = " ".join(solution.warnings)
    assert "2 households with all readings zero" in warnings
    assert "the highest is 456.9" in warnings
    assert solution.summary["over_report"] <= 0.07 + 1e-6
