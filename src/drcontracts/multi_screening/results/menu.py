"""The findings of a menu of schedules."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.core.audit import check
from drcontracts.core.extension import changes
from drcontracts.core.findings import Findings
from drcontracts.core.text import count, figure, listing
from drcontracts.core.units import Units
from drcontracts.multi_screening import audit
from drcontracts.multi_screening.algorithm.design import Menu
from drcontracts.solvers.gate.decision import is_global
from drcontracts.tolerances import AUDIT, BINDING, NEAR, SAME

MOST_BINDING = 100_000  # pairs listed; types that share a contract bind in all their pairs


def findings(
    menu: Menu, other: Menu | None, types: np.ndarray, periods: np.ndarray, units: Units, *, private: bool
) -> Findings:
    """Audit a menu of schedules, and return its findings.

    `other` is the design under the other kind of information. `types` and `periods` are their names.
    """
    day = menu.day
    contract = _contract_numbers(menu)
    tables = _tables(menu, contract, types, periods)
    checks = audit.audit_menu(day, menu.schedules, menu.payment, private=private)
    assert menu.result.objective is not None
    warnings = []
    if not changes(menu.model).objective:
        error, size = abs(menu.benefit - menu.result.objective), day.weight @ audit.money_at_stake(day, menu.payment)
        checks.append(check("the objective is the utility's benefit", error, size, rests_on=("square_is",)))
    tempted = audit.deviations(day, menu.schedules, menu.payment)
    if len(tempted := tempted[tempted.pop("relative_gain") > AUDIT]):
        tables["deviations"] = _named(tempted.reset_index(drop=True), ["type", "takes_contract_of"], types)
    if private:
        tables["binding"] = binding = _named(_binding(menu, contract), ["type", "tempted_by"], types)
        warnings += _beyond_limits(binding)
    summary = _summary(menu, other, contract, private)
    return Findings(
        objective=menu.result.objective,
        answer=_answer(menu, other, summary, len(tempted), units, private=private),
        summary=summary,
        tables=tables,
        checks=checks,
        assumptions=[
            "A schedule x costs the sum over the periods of k1*x**2 + k2*(1 - θ)*x, where θ is the willingness.",
            "Each customer takes the contract that is best for it, or none."
            if private
            else "The utility sees each customer's type, and offers it only its own contract.",
        ],
        warnings=warnings,
        model=menu.model,
        result=menu.result,
    )


def _named(table: pd.DataFrame, columns: list[str], names: np.ndarray) -> pd.DataFrame:
    """Return the table with the types' names in place of their row numbers."""
    return table.assign(**{column: names[table[column].to_numpy() - 1] for column in columns})


def _contract_numbers(menu: Menu) -> np.ndarray:
    """Return each type's contract number, which is 0 if it stays out.

    Two types share a number if their terms cannot be told apart, on the scale of the smaller of them.
    """
    day, stake = menu.day, audit.money_at_stake(menu.day, menu.payment)
    terms = np.column_stack([menu.schedules, menu.payment])
    sizes = np.column_stack([np.broadcast_to(day.type_quantity[:, None], day.theta.shape), stake])
    totals = (terms / sizes.max(axis=0)).sum(axis=1)
    number, order = np.zeros(len(terms), dtype=int), np.argsort(totals, kind="stable")
    totals, reach = totals[order], NEAR * terms.shape[1]
    for place, i in enumerate(order):
        if not number[i] and (np.abs(terms[i]) > SAME * sizes[i]).any():
            close = order[place : np.searchsorted(totals, totals[place] + reach, side="right")]
            same = (np.abs(terms[close] - terms[i]) <= NEAR * np.minimum(sizes[close], sizes[i])).all(axis=1)
            number[close[same & (number[close] == 0)]] = number.max() + 1
    return number


def _tables(menu: Menu, contract: np.ndarray, types: np.ndarray, periods: np.ndarray) -> dict[str, pd.DataFrame]:
    """Return the tables by type, by period, and by both."""
    day, x = menu.day, menu.schedules
    contracts = {"type": types, "probability": day.probability, "contract": contract, "curtailment": x.sum(axis=1)}
    schedules = {"type": np.repeat(types, len(periods)), "period": np.tile(periods, len(types))}
    by_period = {"period": periods, "value": day.value, "relief": day.weight @ x}
    if day.min_relief.any():
        by_period["min_relief"] = day.min_relief
    return {
        "contracts": pd.DataFrame(contracts | {"payment": menu.payment, "rent": menu.rent}),
        "schedules": pd.DataFrame(
            schedules
            | {"theta": day.theta.ravel(), "curtailment": x.ravel(), "payment": np.repeat(menu.payment, len(periods))}
        ),
        "periods": pd.DataFrame(by_period | {"shadow_price": _period_prices(menu)}),
    }


def _period_prices(menu: Menu) -> np.ndarray:
    """Return the objective's change per unit rise in whichever of each period's limits on relief binds."""
    prices, duals = np.zeros(len(menu.day.value)), menu.result.duals
    if duals is None:
        return prices + np.nan
    for name in {"min_relief", "max_relief"} - set(changes(menu.model).replaced):
        for t, row in (menu.model.component(name) or {}).items():
            prices[t] += duals.get(row, 0.0)
    return prices


def _binding(menu: Menu, contract: np.ndarray) -> pd.DataFrame:
    """Return the pairs in which a type is indifferent to another contract than its own, other than staying out."""
    day, stake, found = menu.day, audit.money_at_stake(menu.day, menu.payment), []
    for types, gain in audit.gains(day, menu.schedules, menu.payment):
        indifferent = np.abs(gain) <= BINDING * np.maximum(stake[types, None], stake)
        rows, others = np.nonzero(indifferent & (contract[types, None] != contract) & (contract > 0))
        found.append(np.column_stack([types[rows], others]))
    i, j = np.concatenate(found)[:MOST_BINDING].T
    duals = [menu.pair_duals.get(pair, 0.0) for pair in zip(i.tolist(), j.tolist())]
    prices = np.nan if menu.result.duals is None else duals
    within = menu.schedules.sum(axis=1)[j] <= day.max_total[i] * (1 + AUDIT)
    return pd.DataFrame({"type": i + 1, "tempted_by": j + 1, "within_its_limit": within, "shadow_price": prices})


def _beyond_limits(binding: pd.DataFrame) -> list[str]:
    if not len(beyond := binding[~binding["within_its_limit"]]):
        return []
    pairs = listing((f"type {i} by type {j}'s" for i, j in zip(beyond["type"], beyond["tempted_by"])), 3)
    return [
        f"Some incentive constraints bind on a contract that is beyond the tempted type's own limit ({pairs}). That is "
        "safe, and costs something if the utility could rely on the limits."
    ]


def _summary(menu: Menu, other: Menu | None, contract: np.ndarray, private: bool) -> dict[str, float]:
    """Return the main figures. The first best and the cost of private information are in the objective's terms."""
    day, objective, bound = menu.day, menu.result.objective or 0.0, menu.result.bound
    others = np.nan if other is None else other.result.objective or 0.0
    first_best, second_best = (others, objective) if private else (objective, others)
    return {
        "relief": float(day.weight @ menu.schedules.sum(axis=1)),
        "payments": float(day.weight @ menu.payment),
        "utility_benefit": menu.benefit,
        "customer_benefit": float(day.weight @ menu.rent),
        "contracts": int(contract.max()),
        "excluded_types": int((contract == 0).sum()),
        "first_best": first_best,
        "cost_of_private_information": abs(first_best - second_best),
        "optimality_gap": np.nan if bound is None else abs(bound - objective) / (abs(objective) or 1.0),
    }


def _answer(
    menu: Menu, other: Menu | None, summary: dict[str, float], tempted: int, units: Units, *, private: bool
) -> list[str]:
    """Return the answer in sentences. `tempted` counts the types that would take another's contract."""
    types, periods = menu.schedules.shape
    answer = [
        f"The menu has {count(int(summary['contracts']), 'contract')} over {count(periods, 'period')}, taken by "
        f"{types - summary['excluded_types']:,} of {count(types, 'type')}.",
        f"The utility expects {units.amount(summary['relief'])} of relief for {units.money(summary['payments'])} in "
        f"payments: a benefit of {units.money(menu.benefit)}.",
    ]
    if other is not None:
        answer.append(_cost_of_private_information(*((menu, other) if private else (other, menu)), units))
    if not private and tempted:
        answer.append(f"Offered to all, these contracts would not hold: {count(tempted, 'type')} would take another's.")
    if not menu.attained and not is_global(menu.result):
        gap = summary["optimality_gap"]
        answer.append(
            "The convex relaxation is not attained here, so this is the best true menu found."
            + ("" if np.isnan(gap) else f" No menu's objective is more than {gap:.2%} better.")
        )
    return answer


def _cost_of_private_information(screened: Menu, first_best: Menu, units: Units) -> str:
    """Return a sentence that compares the two objectives, and claims no more than is proven of them."""
    seen, unseen = first_best.result.objective or 0.0, screened.result.objective or 0.0
    if changes(screened.model).objective:  # it need not be money
        found = "" if is_global(first_best.result) and is_global(screened.result) else ", in the best menus found"
        return (
            f"The extension's objective is {figure(seen)} if the utility sees each type, and {figure(unseen)} if it "
            f"does not{found}."
        )
    qualifiers = {(True, True): "", (True, False): "at most ", (False, True): "at least ", (False, False): "about "}
    return (
        f"Private information costs {qualifiers[is_global(first_best.result), is_global(screened.result)]}"
        f"{units.money(abs(seen - unseen))}: the objective is {units.money(seen)} if the utility sees each type, and "
        f"{units.money(unseen)} if it does not."
    )
