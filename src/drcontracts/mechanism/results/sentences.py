"""A designed mechanism in words, and its main figures."""

from __future__ import annotations

from itertools import product

import numpy as np
import pandas as pd

from drcontracts.core.text import count, figure, listing
from drcontracts.core.units import Units
from drcontracts.mechanism.inputs.expansion import linear_term
from drcontracts.mechanism.inputs.rule import Rule
from drcontracts.mechanism.inputs.setting import Setting
from drcontracts.tolerances import ACCEPTED_GAP

SIGNIFICANT = 6
# An outcome's unit is known only if it has one of the usual names.
_MONEY = ("payment", "transfer", "wage", "reward")
OUTCOME_UNITS = dict.fromkeys(_MONEY, "currency") | dict.fromkeys(("quantity", "curtailment", "relief"), "quantity")


def rent_unit(setting: Setting) -> str:
    """Return "currency" if utility counts a payment at its face value. Otherwise rent has no unit that is known."""
    money = setting.money
    if money is None or money.curved or money.name not in _MONEY:
        return ""
    at_face_value = all(abs(each.coefficient(linear_term(money.name))) == 1 for each in setting.surplus.values())
    return "currency" if at_face_value else ""


def limits_in_words(setting: Setting) -> dict[str, str]:
    """Return the user's constraints as they were written, by the model's names for them and for one agent's rows."""
    words = {stated.name: stated.text for stated in setting.constraints}
    if setting.agents > 1 or len(setting.groups[0].rows) < len(setting.types):
        return words
    for stated, row, signal in product(setting.constraints, range(len(setting.types)), range(len(setting.signals))):
        index, whom = f"{row}", f"type {setting.type_name(row)}"
        if setting.hidden_action:
            index, whom = f"{row},{signal}", f"{whom} and signal {setting.signals.names[signal]}"
        words[f"{stated.name}[{index}]"] = f"{stated.text}, for {whom}"
    return words


def summary(
    setting: Setting, rule: Rule, types: pd.DataFrame, benefit: float, first_best: float | None
) -> dict[str, float]:
    """Return the principal's payoff beside the first best, and the expected totals over all the agents."""
    agents = np.zeros(len(types))
    for group in setting.groups:
        agents[group.rows] = group.count * setting.probability[group.rows]
    figures = {"benefit": benefit}
    if first_best is not None:
        figures |= {"first_best_benefit": first_best, "cost_of_incentives": first_best - benefit}
    figures |= {f"expected_{name}": float(agents @ types[name]) for name in [*setting.outcomes, "rent"]}
    return figures | {"profiles": len(rule.profiles.held), "contracts": len(rule.profiles)}


def answer(
    setting: Setting,
    rule: Rule,
    figures: dict[str, float],
    units: Units,
    *,
    proven: bool,
    extended: bool,
    own_goal: bool,
) -> list[str]:
    """Return the finding. With `own_goal`, an extension has replaced the objective."""
    benefit = units.money(figures["benefit"], SIGNIFICANT)
    subject = "This mechanism" if own_goal else "The best mechanism" if proven else "The best mechanism found"
    lines = [f"{subject} gives the principal an expected payoff of {benefit}."]
    if "first_best_benefit" in figures:
        first_best = units.money(figures["first_best_benefit"], SIGNIFICANT)
        lines.append(f"If nothing were hidden{', and without the extension' * extended}, it could get {first_best}.")
    amounts = {name: units.show(figures[f"expected_{name}"], OUTCOME_UNITS.get(name, "")) for name in setting.outcomes}
    totals = listing((f"{name} {amount}" for name, amount in amounts.items()), 10)
    whom = (
        f"Over all {setting.agents:,} agents, the expected totals are"
        if setting.agents > 1
        else "The expected outcomes are"
    )
    lines.append(f"{whom}: {totals}, and rent {units.show(figures['expected_rent'], rent_unit(setting))}.")
    if len(setting.actions) > 1 and rule.actions is not None:
        names = setting.actions.names[rule.actions]
        asked = listing(f"{name} ({setting.type_name(row)})" for row, name in enumerate(names))
        lines.append(
            f"The principal asks for the action '{names[0]}'."
            if len(set(names)) == 1
            else f"The actions asked of the types are {asked}."
        )
    return lines


def assumptions(setting: Setting, rule: Rule) -> list[str]:
    """Return what the answer rests on."""
    lines = [f"The outcomes are {listing((_range(setting, name) for name in setting.outcomes), 10)}."]
    if len(setting.types) > 1 and "probability" not in setting.types.columns:
        whose = "The types of a group" if len(setting.groups) > 1 else "The types"
        lines.append(f"{whose} are equally likely, as no probability is given.")
    bounds = [ends for outcome in setting.outcomes.values() for ends in (outcome.low, outcome.high)]
    if any(len(set(ends[group.rows])) > 1 for ends in bounds for group in setting.groups):
        lines.append("A bound holds for the type that is reported, and an agent can report any type of its group.")
    if setting.agents > 1:
        lines.append(f"Types are drawn independently, and the {count(setting.agents, 'agent')} do not collude.")
        if (rule.profiles.probability < ACCEPTED_GAP).any():
            lines.append(
                "A profile that is rarer than one in a million hardly moves the objective. Its outcomes meet every "
                "constraint, but may not be the best for it."
            )
    lines.append("The principal is the designer. An agent's rent is what it gains over staying out.")
    if setting.incentive != "none":
        lines.append("An agent who is indifferent tells the truth" + " and does as asked" * setting.hidden_action + ".")
    return lines


def ceiling(bound: float | None) -> str:
    return (
        ""
        if bound is None
        else f" Lotteries, with no outcome held to whole numbers, reach {figure(bound, SIGNIFICANT)}."
    )


def unused_columns(setting: Setting) -> list[str]:
    """Return a warning if the types have no probabilities, but an unused column that may have been meant."""
    columns = setting.types.columns
    bounds = [ends for outcome in setting.outcomes.values() for ends in (outcome.low, outcome.high)]
    idle = [name for name in setting.types.usable if name not in setting.columns and columns[name].dtype != object]
    idle = [name for name in idle if not any(np.array_equal(columns[name], ends) for ends in bounds)]
    if "probability" in columns or not idle or len(setting.types) == 1:
        return []
    return [
        f"The types are taken as equally likely, and no formula uses {listing(map(repr, idle))}. "
        "Chances go in a column named probability."
    ]


def _range(setting: Setting, name: str) -> str:
    outcome = setting.outcomes[name]
    ends = {"at least": outcome.low, "at most": outcome.high}
    said = [
        f"{side} {'a bound by type' if np.ptp(end) else figure(end[0])}"
        for side, end in ends.items()
        if np.isfinite(end).all()
    ]
    return f"{name} ({'; '.join(['whole'] * outcome.integer + said) or 'free'})"
