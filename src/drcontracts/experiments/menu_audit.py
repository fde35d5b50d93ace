"""Try a menu from elsewhere on a problem's customers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
import pandas as pd

from drcontracts.core import inputs
from drcontracts.core.extension import Extension, changes
from drcontracts.core.offer import Offer
from drcontracts.core.problem import Problem
from drcontracts.core.solution import Solution
from drcontracts.core.solve import solve
from drcontracts.core.text import count, figure
from drcontracts.core.units import Units
from drcontracts.errors import InputError
from drcontracts.experiments.rule_audit import GivenRule, RuleAudit, audit_rule
from drcontracts.files.menus import Contracts, GivenMenu, read_menu
from drcontracts.mechanism.kinds import Mechanism
from drcontracts.multi_screening.audit import PAIRS_AT_ONCE
from drcontracts.multi_screening.kinds import MultiScreening
from drcontracts.report.terminal import format_table, paragraph
from drcontracts.screening.kinds.screening import Screening
from drcontracts.solvers.gate.decision import is_global
from drcontracts.tolerances import AUDIT, SMALL_OBJECTIVE

KEEPS, SWITCHES, STAYS_OUT, SIGNS = "keeps", "switches", "stays out", "signs"


@dataclass(frozen=True, repr=False)
class MenuAudit:
    """What `audit` found.

    Args:
        passed: Whether every type would keep the contract meant for it, within the study's limits.
        answer: The findings, in sentences.
        summary: `real_benefit`, `promised_benefit`, `best_benefit` and `shortfall` in your currency, and counts.
        choices: A row for each type. Contracts count from 1, and 0 is none. `prefers` is the contract that it likes
            best, for that `gain` in your currency; `takes` is the best of those within its limit.
        warnings: Limits that its choices would break, and what the menu's reader had to say.

    Example:
        >>> problem = dr.Screening(cost=dr.Cost("quadratic", k1=0.5, k2=1), theta=[0.5, 1], value=2)
        >>> dr.audit(problem, {"curtailment": [1, 2], "payment": [1, 2.5]}).passed
        True
    """

    passed: bool
    answer: list[str]
    summary: dict[str, float]
    choices: pd.DataFrame
    warnings: list[str]

    def __repr__(self) -> str:
        moving = self.choices[self.choices["prefers"] != self.choices["meant_for_it"].fillna(-1)]
        table = (
            [format_table(moving.dropna(axis=1, how="all").rename(columns=lambda name: name.replace("_", " ")))]
            if len(moving)
            else []
        )
        warnings = [paragraph(line, "warning: ") for line in self.warnings]
        return "\n".join([*map(paragraph, self.answer), *table, *warnings])


@overload
def audit(  # type: ignore[overload-overlap]
    problem: Mechanism,
    menu: GivenRule,
    *,
    extend: Extension | Sequence[Extension] | None = None,
    time_limit: float | None = None,
) -> RuleAudit: ...


@overload
def audit(
    problem: Problem,
    menu: GivenMenu,
    *,
    extend: Extension | Sequence[Extension] | None = None,
    time_limit: float | None = None,
) -> MenuAudit: ...


def audit(
    problem: Problem,
    menu: Any,
    *,
    extend: Extension | Sequence[Extension] | None = None,
    time_limit: float | None = None,
) -> MenuAudit | RuleAudit:
    """Let a problem's customers choose from a menu, or respond to a rule, that was made elsewhere.

    Args:
        problem: A `Screening`, a `MultiScreening` or a `Mechanism`.
        menu: A CSV or xlsx file, a DataFrame or a dictionary of columns. It has `payment` in your currency, and
            `curtailment` or a column for each period in your unit of quantity. `type` says whom a contract is for.
            A mechanism's rule is a table like that of its result, or a function of the reports that returns outcomes.
        extend: As for `solve`. It changes the best menu to compare with; the given one is not held to it.
        time_limit: In seconds, for finding the best menu to compare with.

    Returns:
        Who would switch or stay out and for what gain, what the utility would really earn, and the best that it could.
        For a mechanism that is a `RuleAudit`, and otherwise a `MenuAudit`.

    Example:
        >>> problem = dr.Screening(cost=dr.Cost("quadratic", k1=0.5, k2=1), theta=[0.5, 1], value=2)
        >>> found = dr.audit(problem, {"curtailment": [1.5, 2], "payment": [1.875, 2]})
        >>> found.choices["outcome"].tolist(), found.summary["real_benefit"]
        (['keeps', 'switches'], 1.125)
    """
    inputs.instance("problem", problem, Problem)
    if isinstance(problem, Mechanism):
        return audit_rule(problem, menu, extend, time_limit)
    if not isinstance(problem, Screening | MultiScreening):
        raise InputError(
            f"only a screening, multi-screening or mechanism study can audit a menu, and this is {problem.kind}"
        )
    offer, warnings = problem._offer(), list(problem._source.warnings)
    contracts = read_menu(menu, offer, warnings)
    # Staying out is one more contract, so that row numbers count from 1.
    schedules, payment = (
        np.vstack([np.zeros(len(offer.periods)), contracts.schedules]),
        np.append(0.0, contracts.payment),
    )
    blocks = np.array_split(np.arange(len(offer.types)), len(offer.types) * len(payment) // PAIRS_AT_ONCE + 1)
    choices = pd.concat([_choose(offer, contracts, schedules, payment, types) for types in blocks], ignore_index=True)

    def benefit(taken: pd.Series) -> float:
        return float(offer.weight @ ((offer.value * schedules[taken]).sum(axis=1) - payment[taken]))

    best = solve(problem, extend=extend, time_limit=time_limit, strict=False)
    real = benefit(choices["takes"])
    best_benefit = best.summary["utility_benefit"] if best.status == "optimal" else np.nan
    summary = {
        "real_benefit": real,
        "promised_benefit": np.nan if contracts.meant is None else benefit(choices["meant_for_it"].astype(int)),
        "best_benefit": best_benefit,
        "shortfall": best_benefit - real,
        "relief": float(offer.weight @ schedules[choices["takes"]].sum(axis=1)),
        "payments": float(offer.weight @ payment[choices["takes"]]),
        "types_who_switch": int((choices["outcome"] == SWITCHES).sum()),
        "types_who_stay_out": int((choices["outcome"] == STAYS_OUT).sum()),
        "types_held_by_their_limit": int((~choices["within_its_limit"]).sum()),
    }
    broken = _broken_limits(offer, offer.weight @ schedules[choices["takes"]], summary["payments"])
    holds = contracts.meant is None or bool(
        (choices[["prefers", "takes"]].eq(choices["meant_for_it"], axis=0)).all(axis=None)
    )
    answer = _answer(choices, summary, contracts, best, problem.unit_labels)
    return MenuAudit(holds and not broken, answer, summary, choices, [*broken, *contracts.notes, *warnings])


def _choose(
    offer: Offer, contracts: Contracts, schedules: np.ndarray, payment: np.ndarray, types: np.ndarray
) -> pd.DataFrame:
    """Return a row for each of these types, with the contract that it prefers and the one that it takes.

    In a tie a type keeps the contract meant for it, or else takes the one that the utility prefers.
    """
    cost, paid = offer.cost(types, schedules), np.abs(payment)
    rent = np.nan_to_num(payment - cost, nan=-np.inf)
    # A tie is judged against the two payments, with a floor from the contracts that suit this type. One that would cost
    # it many times the payment counts for that much less, so a large contract hides no small one.
    suited = np.nan_to_num(paid**2 / np.maximum(np.maximum(cost, paid), np.finfo(float).tiny))
    stake = np.maximum(paid, SMALL_OBJECTIVE * suited.max(axis=1, keepdims=True))
    if contracts.location is not None and offer.location is not None:
        rent[:, 1:][offer.location[types, None] != contracts.location] = -np.inf
    within, rows = offer.within_limit(types, schedules), np.arange(len(types))
    favour = offer.value[types] @ schedules.T - payment
    meant = np.zeros(len(types), dtype=int) if contracts.meant is None else contracts.meant[types] + 1
    if contracts.meant is not None:
        favour[rows, meant] = np.inf

    def best(allowed: np.ndarray) -> np.ndarray:
        top = allowed.argmax(axis=1)
        tied = allowed >= allowed[rows, top, None] - AUDIT * np.maximum(stake, stake[rows, top, None])
        return np.where(tied, favour, -np.inf).argmax(axis=1)

    prefers, takes = best(rent), best(np.where(within, rent, -np.inf))
    otherwise = SIGNS if contracts.meant is None else np.where(takes == meant, KEEPS, SWITCHES)
    return pd.DataFrame(
        {
            "type": offer.types[types],
            "meant_for_it": pd.array([None] * len(types) if contracts.meant is None else meant, dtype="Int64"),
            "prefers": prefers,
            "gain": rent[rows, prefers] - rent[rows, meant],
            "within_its_limit": within[rows, prefers],
            "takes": takes,
            "outcome": np.where((takes == 0) & ((meant > 0) | (contracts.meant is None)), STAYS_OUT, otherwise),
            "curtailment": schedules[takes].sum(axis=1),
            "payment": payment[takes],
        }
    )


def _broken_limits(offer: Offer, relief: np.ndarray, paid: float) -> list[str]:
    """Return a sentence for each of the study's limits that this relief or these payments would break."""
    broken = []
    if paid > offer.budget * (1 + AUDIT):
        broken.append(f"Payments would come to {figure(paid)}, over the budget of {figure(offer.budget)}.")
    outside = (relief < offer.min_relief * (1 - AUDIT)) | (relief > offer.max_relief * (1 + AUDIT))
    if outside.any():
        t = int(outside.argmax())
        where = f" in period {offer.periods[t]}" if len(offer.periods) > 1 else ""
        broken.append(f"Relief{where} would be {figure(relief[t])}, outside the study's limits.")
    return broken


def _answer(
    choices: pd.DataFrame, summary: dict[str, float], contracts: Contracts, best: Solution, units: Units
) -> list[str]:
    """Return sentences on who moves, what the utility would earn, and how that compares with the best menu."""
    types, out, money = count(len(choices), "type"), summary["types_who_stay_out"], units.money
    earned = f"The utility would really earn {money(summary['real_benefit'])}"
    if contracts.meant is None:
        answer = [f"Of {types}, {len(choices) - out:,} would sign and {out:,} stay out.", f"{earned}."]
    else:
        gain = choices["gain"].max()
        tempted = f" The most that one would gain by leaving its contract is {money(gain)}." if gain > 0 else ""
        answer = [
            f"Of {types}, {summary['types_who_switch']:,} would switch contracts and {out:,} stay out.{tempted}",
            f"{earned}, where the menu promises {money(summary['promised_benefit'])}.",
        ]
    if held := int(summary["types_held_by_their_limit"]):
        answer.insert(1, f"{count(held, 'type')} would prefer a contract beyond its own limit, and cannot take it.")
    if np.isnan(summary["best_benefit"]):
        return [*answer, "No best menu was found to compare with."]
    which = "The best menu" if is_global(best) else "The best menu found"
    if changes(best.model).objective:
        earns = f"{which} for the extension's objective earns the utility {money(summary['best_benefit'])}"
        return [*answer, f"{earns}. That objective is not the utility's benefit, so another menu may earn more."]
    lead = summary["shortfall"]
    if lead < -AUDIT * abs(summary["best_benefit"]):
        why = "this one relies on the customers' limits, or breaks the study's"
        return [*answer, f"{which} earns {money(summary['best_benefit'])}, which is less, because {why}."]
    return [*answer, f"{which} earns {money(summary['best_benefit'])}: {money(max(round(lead, 9), 0.0))} more."]
