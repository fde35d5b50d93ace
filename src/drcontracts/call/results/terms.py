"""The aggregator's choice of terms, as a table and sentences."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from drcontracts.call.algorithm.terms import MISSES_TARGET, Candidate, cheapest
from drcontracts.core.audit import Check
from drcontracts.core.extension import changes
from drcontracts.core.findings import Findings
from drcontracts.core.text import figure
from drcontracts.core.units import Units
from drcontracts.solvers.arrays.structure import active_objective
from drcontracts.solvers.gate.decision import relabel


def report(best: Candidate, tried: list[Candidate], response: Findings, checks: list[Check], units: Units) -> Findings:
    """Return the findings of the search, around `response`, which is what the consumers do under the best terms."""
    assert response.result is not None
    terms = (
        f"Call each consumer with probability {figure(best.probability)}, and pay a rebate of "
        f"{units.price(best.rebate)}."
    )
    caveat = (
        f"The contract is the cheapest of {len(tried)} tried in a scan of rebates, refined around each dip. "
        "That is a search, not a proof."
    )
    return replace(
        response,
        objective=response.summary["expected_cost"],
        answer=[terms, *_new_objective(response), *response.answer],
        summary={"probability": best.probability, "rebate": best.rebate} | response.summary,
        tables=response.tables | {"candidates": _table(tried)},
        checks=response.checks + checks,
        assumptions=[*response.assumptions, caveat],
        result=relabel(response.result, None, objective=response.summary["expected_cost"]),
    )


def _new_objective(response: Findings) -> list[str]:
    """Return a sentence if an extension has changed what the consumers pursue, and otherwise none."""
    if not changes(response.model).objective:
        return []
    return [
        f"An extension set the consumers' objective, {active_objective(response.model).name}, which is then "
        f"{figure(response.objective, 6)}. The terms are still chosen for the least expected cost."
    ]


def explain_failure(tried: list[Candidate], target: float, max_over_report: float, baseline: float) -> str:
    """Return why none of the contracts tried will do: the target is out of reach, or the limit is broken."""
    closest = cheapest(tried)
    terms = f"probability {figure(closest.probability)} and rebate {figure(closest.rebate)}"
    if closest.miss >= MISSES_TARGET:
        return (
            f"no contract reaches the target of {figure(target)}: the called consumers cut at most "
            f"{figure(closest.called_reduction)} on average, with {terms}, from a baseline of "
            f"{figure(baseline)}"
        )
    return (
        f"no contract found keeps over-reporting within {max_over_report:.2%}: reaching the target of "
        f"{figure(target)} brings at least {closest.over_report:.2%}, with {terms}"
    )


def _table(tried: list[Candidate]) -> pd.DataFrame:
    table = pd.DataFrame(tried).drop(columns="miss")
    table["feasible"] = [candidate.feasible for candidate in tried]
    return table.sort_values("rebate", ignore_index=True)
