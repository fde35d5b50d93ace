"""The findings of a menu of schedules."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.core.audit import check
from drcontracts.core.extension import changes
from drcontracts.core.findings import Findings
from drcontracts.core.text import count, listing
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
    if changes(menu.model).objective:
        warnings.append("An extension changed the objective, so it differs from the utility's benefit.")
    else:
        error, size = abs(menu.benefit - menu.result.objective), day.customers * audit.money(day, menu.payment)
        checks.append(check("the objective is the utility's benefit", error, size, rests_on=("square_is",)))
    tempted = audit.deviations(day, menu.schedules, menu.payment)
    if len(tempted := tempted[tempted["gain"] > AUDIT * audit.money(day, menu.payment)]):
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
    """0 for a type that stays out. Types whose terms cannot be told apart share a number."""
    terms = np.column_stack([menu.schedules / menu.day.quantity, menu.payment / audit.money(menu.day, menu.payment)])
    number, order = np.zeros(len(terms), dtype=int), np.argsort(terms.sum(axis=1), kind="stable")
    sums, reach = terms.sum(axis=1)[order], NEAR * terms.shape[1]
    for place, i in enumerate(order):
        if not number[i] and np.abs(terms[i]).max() > SAME:
            close = order[place : np.searchsorted(sums, sums[place] + reach, side="right")]
            number[close[(np.abs(terms[close] - terms[i]).max(axis=1) <= NEAR) & (number[close] == 0)]] = (
                number.max() + 1
            )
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
    """The objective's change per unit rise in whichever of the period's limits on relief binds."""
    prices, duals = np.zeros(len(menu.day.value)), menu.result.duals
    if duals is None:
        return prices + np.nan
    for name in {"min_relief", "max_relief"} - set(changes(menu.model).replaced):
        for t, row in (menu.model.component(name) or {}).items():
            prices[t] += duals.get(row, 0.0)
    return prices


def _binding(menu: Menu, contract: np.ndarray) -> pd.DataFrame:
    """Pairs in which a type is indifferent to a contract that differs from its own, and is not staying out."""
    day, duals, found = menu.day, menu.result.duals, []
    for types, gain in audit.gains(day, menu.schedules, menu.payment):
        indifferent = np.abs(gain) <= BINDING * audit.money(day, menu.payment)
        rows, others = np.nonzero(indifferent & (contract[types, None] != contract) & (contract > 0))
        found.append(np.column_stack([types[rows], others]))
    i, j = np.concatenate(found)[:MOST_BINDING].T
    stated = dict((menu.model.component("incentive") or {}).items())
    prices = np.nan if duals is None else [duals.get(stated.get(pair), 0.0) for pair in zip(i.tolist(), j.tolist())]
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
        screened = menu if private else other
        answer.append(
            f"Private information costs {'' if is_global(screened.result) else 'at most '}"
            f"{units.money(summary['cost_of_private_information'])}: the objective is "
            f"{units.money(summary['first_best'])} if the utility sees each type, and "
            f"{units.money(screened.result.objective or 0.0)} if it does not."
        )
    if not private and tempted:
        answer.append(f"Offered to all, these contracts would not hold: {count(tempted, 'type')} would take another's.")
    if not menu.attained and not is_global(menu.result):
        answer.append(
            "The convex relaxation is not attained here, so this is the best true menu found. "
            + ("" if np.isnan(gap := summary["optimality_gap"]) else f"None is more than {gap:.2%} better.")
        )
    return answer
