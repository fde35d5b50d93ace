"""What is reported of interruptible service."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.core.audit import Check
from drcontracts.core.extension import changes
from drcontracts.core.findings import Findings
from drcontracts.core.run import Run
from drcontracts.core.text import count
from drcontracts.core.units import Units
from drcontracts.interruptible.algorithm.comparisons import firm_only
from drcontracts.interruptible.algorithm.equilibrium import Equilibrium
from drcontracts.interruptible.algorithm.generation import ALL_SETS_UP_TO
from drcontracts.interruptible.algorithm.routes import Optimum
from drcontracts.interruptible.results import tables

DROPPED_UP_TO = 12  # states; each contract dropped is one more solve
ASSUMPTIONS = (
    "A consumer buys one contract, and is served in full or not at all. Figures are per consumer.",
    "A price is paid on the planned demand whether or not it is cut. It is the expected scarcity "
    "value and cost of the supply that serves it.",
)


def report(
    optimum: Optimum, checks: list[Check], rows: pd.DataFrame, units: Units, drop: bool | None, run: Run
) -> Findings:
    """Return an optimum's findings. Unless an extension binds, they include the comparisons of section 4."""
    equilibrium = optimum.equilibrium
    sold = len(np.unique(equilibrium.contract))
    findings = Findings(
        objective=optimum.found.welfare,
        answer=[
            f"Selling {count(sold, 'contract')} gives a welfare of {units.money(equilibrium.welfare)} "
            f"per consumer, with revenue of {units.money(equilibrium.revenue)}."
        ],
        summary={
            "welfare": equilibrium.welfare,
            "consumer_surplus": float(equilibrium.share @ (equilibrium.benefit - equilibrium.bill)),
            "revenue": equilibrium.revenue,
            "variable_cost": equilibrium.variable_cost,
            "contracts_sold": sold,
            "unused_supply": float(equilibrium.states.probability @ equilibrium.unused),
            "formulation": "lp" if optimum.linear else "nlp",
        },
        tables={
            "contracts": tables.contracts(equilibrium),
            "states": tables.states(equilibrium, rows),
            "consumers": tables.consumers(equilibrium),
            "rationing": tables.rationing(equilibrium),
            "restatements": tables.restatements(equilibrium),
        },
        checks=checks,
        assumptions=[*ASSUMPTIONS, *_model_notes(optimum)],
        model=optimum.found.model,
        result=optimum.result,
    )
    if optimum.extension_binds:
        findings.warnings += _extension_warnings(optimum)
        return findings
    findings.summary["optimality_gap"] = optimum.gap
    with run.optional("the comparisons with firm service and with fewer contracts"):
        firm = firm_only(equilibrium, run)
        findings.summary |= firm
        findings.answer.append(_firm_sentence(firm, units))
        _add_implications(findings, equilibrium, drop, run)
    if optimum.linear:
        findings.answer.append(f"The linear programme's optimality gap is {optimum.gap:.1e}, over every set of states.")
    return findings


def _add_implications(findings: Findings, equilibrium: Equilibrium, drop: bool | None, run: Run) -> None:
    """Add the tables of bid prices and of dropped contracts, where the states allow them."""
    states = equilibrium.states
    added = {} if np.ptp(states.shift) else {"bid_prices": tables.bid_prices(equilibrium)}
    wanted = len(states.supply) <= DROPPED_UP_TO if drop is None else drop
    if wanted and states.nested and states.usable.sum() > 1:
        added["dropping"] = tables.dropping(equilibrium, run)
    elif drop:
        findings.warnings.append(
            "The bounds on dropping a contract need two or more states that differ only in supply."
        )
    findings.tables |= added


def _firm_sentence(firm: dict[str, float], units: Units) -> str:
    """Return the sentence that compares the contracts with firm service alone."""
    if np.isnan(firm["firm_only_price"]):
        return "No contract can be wholly firm, because one state has no supply."
    price = units.price(firm["firm_only_price"]) + ("" if units.label("rate") else " a unit")
    return (
        f"One firm contract instead would cost {price}, lose "
        f"{units.money(firm['firm_only_welfare_lost'])} of welfare and leave "
        f"{units.amount(firm['firm_only_unused_supply'])} of supply unused on average."
    )


def _model_notes(optimum: Optimum) -> list[str]:
    """Return a sentence for each way in which the solved Pyomo model is smaller than the whole problem."""
    offers, model, notes = optimum.found.offers, optimum.found.model, []
    if offers.demand is not None or not offers.has_every_set(optimum.equilibrium.states):
        levels = "" if offers.demand is None else ", each at a few levels of demand"
        notes.append(
            f"The solved model offers {count(len(offers.sets), 'service set')} (sets of states that a contract is "
            f"served in){levels}. Any bound that is reported covers every set and every demand."
        )
    if closed := sum(share.fixed and share.value == 0 for share in model.share.values()):
        notes.append(f"The solved model has {count(closed, 'contract')} that nobody buys fixed at zero.")
    return notes


def _extension_warnings(optimum: Optimum) -> list[str]:
    """Return the warnings for an answer that an extension may have moved."""
    offers = optimum.found.offers
    warnings = [
        "With an extension, prices alone may not bring the allocation about, and the surplus column is a dual that "
        "includes the extension's effect. The comparisons with firm service and with fewer contracts are left out."
    ]
    if changes(optimum.found.model).objective:
        warnings.append("Prices, revenue and surpluses come from the duals of the new objective, and are in its units.")
    if not offers.has_every_set(optimum.equilibrium.states):
        warnings.append(
            f"With more than {ALL_SETS_UP_TO} states, the extension was applied to only {len(offers.sets)} of the "
            "service sets. The answer is the best among those, and other sets may do better."
        )
    return warnings
