"""A rule: the outcomes of every contract, whether a solver found them or somebody else proposes them."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from drcontracts.core.text import listing, suggestion
from drcontracts.errors import InputError
from drcontracts.mechanism.inputs.profiles import Profiles, spelt_out, too_many
from drcontracts.mechanism.inputs.setting import Setting
from drcontracts.mechanism.inputs.tables import Rows

MOST_NAMED = 8  # agents; a larger profile is described by its counts

RuleFunction = Callable[..., Mapping[str, object] | pd.DataFrame]


@dataclass(frozen=True)
class Rule:
    """Each outcome has a row for each contract and a column for each signal.

    `actions` are those asked of the types. Without them, each type takes the one that suits it. `usual_stake` is given
    for a solver's rule: by type, the size of the utility's terms, far below which an amount is only a trace of zero.
    """

    profiles: Profiles
    outcomes: Mapping[str, np.ndarray]
    actions: np.ndarray | None = None
    usual_stake: np.ndarray | None = None


def describe_profile(setting: Setting, profiles: Profiles, profile: int) -> str:
    """Return the names of the types in a profile, agent by agent, or with counts where there are many agents."""
    names = [setting.type_name(row) for row in profiles.row[profiles.member[profiles.held[profile]]]]
    held = [(name, agents) for name, agents in zip(names, profiles.held_by[profile].tolist()) if agents]
    if profiles.agents <= MOST_NAMED:
        return ", ".join(name for name, agents in held for _ in range(agents))
    return ", ".join(f"{agents} of type {name}" for name, agents in held)


def rule_from_function(setting: Setting, function: RuleFunction, constants: Mapping[str, float]) -> Rule:
    """Return the rule that a function of the reports gives, by calling it on every profile and signal.

    Profiles are spelt out if they can be. Otherwise it is called on one order of each, and must treat equals alike.
    """
    spelt = spelt_out(setting.groups)
    profiles = Profiles(setting.groups if too_many(spelt, row_each=False) else spelt, setting.probability)
    names = _arguments(setting, function, constants)
    outcomes = {name: np.empty((len(profiles), len(setting.signals))) for name in setting.outcomes}
    for profile, signal in np.ndindex(len(profiles.held), len(setting.signals)):
        contracts = np.repeat(profiles.held[profile], profiles.held_by[profile])
        reports = setting.types.take(profiles.row[profiles.member[contracts]]).columns
        seen = {name: values[signal] for name, values in setting.signals.columns.items()}
        given: dict[str, object] = {**constants, **seen, **reports}
        if setting.agents == 1:
            given |= {name: values[0] for name, values in reports.items()}
        if "reports" in names:
            given["reports"] = pd.DataFrame(reports)
        try:
            found = function(**{name: given[name] for name in names})
            for name, column in outcomes.items():
                column[contracts, signal] = values = _values(found, name, len(contracts))
                if not np.allclose(column[contracts, signal], values, atol=0):
                    raise InputError(f"agents of one type get different {name}, and are too many to tell apart")
        except Exception as error:
            reason = error.reason if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(
                f"for the types {describe_profile(setting, profiles, profile)}: {reason}", "rule"
            ) from error
    return Rule(profiles, outcomes)


def rule_from_table(setting: Setting, table: Rows) -> Rule:
    """Return the rule in a table that has a row for each contract, or for each type and signal."""
    if missing := [name for name in setting.outcomes if name not in table.columns]:
        raise InputError(f"has no column {missing[0]!r}; its columns are {listing(table.columns, 20)}", "rule")
    named_agents = "agent" in table.columns and setting.agents > 1
    groups = spelt_out(setting.groups) if named_agents else setting.groups
    if reason := too_many(groups, row_each=False):
        raise InputError(f"{reason}. Leave out the column agent", "rule")
    profiles, rows = Profiles(groups, setting.probability), _match(table, setting.types, "type", len(setting.signals))
    signals = _match(table, setting.signals, "signal", 1) if len(setting.signals) > 1 else np.zeros(len(table), int)
    contracts = rows if setting.agents == 1 else _contracts(setting, profiles, table, rows)
    outcomes = {name: np.full((len(profiles), len(setting.signals)), np.nan) for name in setting.outcomes}
    for name, column in outcomes.items():
        column[contracts, signals] = values = table.numbers(name)
        if (differs := column[contracts, signals] != values).any():
            hint = "; to tell agents apart, add a column agent" if setting.agents > 1 and not named_agents else ""
            raise InputError(
                f"a later row gives this contract another value{hint}", f"rule.{name}", int(differs.argmax())
            )
    if (absent := np.isnan(column)).any():
        contract, signal = np.argwhere(absent)[0]
        at = f" at signal {setting.signals.names[signal]}" if setting.hidden_action else ""
        types = describe_profile(setting, profiles, profiles.profile[contract])
        raise InputError(f"has no row for the {'types' if setting.agents > 1 else 'type'} {types}{at}", "rule")
    if "action" not in table.columns or not setting.hidden_action:
        return Rule(profiles, outcomes)
    actions = np.zeros(len(setting.types), dtype=int)
    actions[rows] = asked = _match(table, setting.actions, "action", 1)
    if (differs := actions[rows] != asked).any():
        raise InputError("a later row asks another action of this type", "rule.action", int(differs.argmax()))
    return Rule(profiles, outcomes, actions)


def _arguments(setting: Setting, function: RuleFunction, constants: Mapping[str, float]) -> list[str]:
    """Return the names that a rule's function asks for."""
    known = ["reports", *setting.types.columns, *setting.signals.columns, *constants]
    parameters = inspect.signature(function).parameters.values()
    if unknown := [each.name for each in parameters if each.name not in known and each.default is each.empty]:
        raise InputError(f"unknown name {unknown[0]!r}; the function may take {', '.join(known)}", "rule")
    return [each.name for each in parameters if each.name in known]


def _values(found: object, name: str, agents: int) -> np.ndarray:
    """Return one outcome for each agent, from what a rule's function returned."""
    if not isinstance(found, Mapping | pd.DataFrame) or name not in found:
        raise InputError(f"the function must return the outcomes by name, and gave no {name!r}")
    values = np.asarray(found[name], dtype=float)
    if values.shape not in ((), (agents,)) or not np.isfinite(values).all():
        raise InputError(f"{name} must be a finite number for each agent, not {found[name]!r}")
    return np.broadcast_to(values, agents)


def _match(table: Rows, stated: Rows, heading: str, repeats: int) -> np.ndarray:
    """Return the row of the study's table that each of the rule's rows means.

    It is told by its name under `heading`, or else by the columns that the two tables share, or else by its order.
    """
    shared = [name for name in stated.columns if name in table.columns and name != "probability"]
    if heading in table.columns and heading not in stated.columns:
        shared = [name for name in shared if name == "group"]
        keys, given = [stated.names], [table.columns[heading]]
    elif shared:
        heading, keys, given = shared[0], [], []
    elif len(stated) == 1 or (heading == "type" and repeats == 1 and len(table) == len(stated)):
        return np.arange(len(table)) % len(stated)
    else:
        raise InputError(f"needs a column {heading}, to say which each row is for", "rule")
    known = _labels([*keys, *(stated.columns[name] for name in shared)])
    wanted = _labels([*given, *(table.columns[name] for name in shared)])
    place = {label: row for row, label in enumerate(known)}
    if len(place) < len(known):
        raise InputError(f"its columns do not tell the {stated.field} apart; add a column of their names", "rule")
    if unknown := [row for row, label in enumerate(wanted) if label not in place]:
        reason = f"{wanted[unknown[0]]!r} is none of the {stated.field}; {suggestion(wanted[unknown[0]], known)}"
        raise InputError(reason, f"rule.{heading}", unknown[0])
    return np.array([place[label] for label in wanted])


def _labels(columns: list[np.ndarray]) -> list[str]:
    return [
        ", ".join(f"{cell:.12g}" if isinstance(cell, float) else str(cell) for cell in row) for row in zip(*columns)
    ]


def _contracts(setting: Setting, profiles: Profiles, table: Rows, rows: np.ndarray) -> np.ndarray:
    """Return each row's contract. Rows with the same `profile` are one profile, and `agents` counts a row's holders."""
    if "profile" not in table.columns:
        raise InputError("needs a column profile, which is the same in the rows of one profile of reports", "rule")
    agent = table.numbers("agent") if "agent" in table.columns else np.zeros(len(table))
    holders = table.numbers("agents") if "agents" in table.columns else np.ones(len(table))
    numbers = [profiles.groups[group].agent or 0 for group in profiles.group]
    member_of: dict[tuple[float, int], int] = {
        pair: member for member, pair in enumerate(zip(numbers, profiles.row.tolist()))
    }
    members = np.array([member_of.get(pair, -1) for pair in zip(agent.tolist(), rows.tolist())])
    if (members < 0).any():
        reason = f"must be an agent that can have this type; they count from 1 to {setting.agents}, group by group"
        raise InputError(reason, "rule.agent", int(members.argmin()))
    held = [
        dict(zip(profiles.member[row[n > 0]].tolist(), row.tolist())) for row, n in zip(profiles.held, profiles.held_by)
    ]
    by_counts = {frozenset((member, profiles.holders[c]) for member, c in each.items()): each for each in held}
    contracts = np.empty(len(table), dtype=int)
    for places in pd.Series(rows).groupby(table.columns["profile"]).indices.values():
        counts = {member: holders[places][members[places] == member].sum() for member in members[places].tolist()}
        if (found := by_counts.get(frozenset(counts.items()))) is None:
            reason = f"the rows of this profile must hold each of the {setting.agents} agents once"
            raise InputError(reason, "rule.profile", int(places[0]))
        contracts[places] = [found[member] for member in members[places].tolist()]
    return contracts
