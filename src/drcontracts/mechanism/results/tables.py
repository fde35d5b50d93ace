"""A rule's tables: by type, by profile or signal, and the constraints that bind."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.mechanism.audit import Examination
from drcontracts.mechanism.inputs.rule import Rule, describe_profile
from drcontracts.mechanism.inputs.setting import Setting
from drcontracts.mechanism.inputs.tables import TAKEN, TAKEN_BY_PROFILES, Rows

FIRST_BEST = "first_best_"  # before an outcome's name


def by_type(setting: Setting, rule: Rule, found: Examination, first_best: Rule | None) -> pd.DataFrame:
    """Return a row for each type, with what it expects of each outcome and of rent, and the first best beside it."""
    rows = np.arange(len(setting.types))
    table = labels(setting, rows) | _used(setting, setting.types, rows) | {"probability": setting.probability}
    for prefix, shown in {"": rule, FIRST_BEST: first_best}.items():
        if shown is None:
            continue
        if len(setting.actions) > 1 and shown.actions is not None:
            table[f"{prefix}action"] = setting.actions.names[shown.actions]
        table |= {prefix + name: _mean(setting, shown, values) for name, values in shown.outcomes.items()}
        if shown is rule:
            table["rent"] = _mean(setting, rule, found.rents)
    return pd.DataFrame(table)


def by_profile(setting: Setting, rule: Rule, found: Examination) -> pd.DataFrame:
    """Return a row for each contract, profile by profile. `agents` is how many hold it there."""
    profiles = rule.profiles
    reports = np.array([describe_profile(setting, profiles, p) for p in range(len(profiles.held))], dtype=object)
    table = {"profile": profiles.profile + 1, "reports": reports[profiles.profile]}
    table |= {"probability": profiles.probability[profiles.profile]} | member_labels(setting, rule, profiles.member)
    if "agent" not in table:
        table["agents"] = profiles.holders
    table |= {name: values[:, 0] for name, values in rule.outcomes.items()} | {"rent": found.rents[:, 0]}
    return pd.DataFrame(table).sort_values("profile", kind="stable", ignore_index=True)


def by_signal(setting: Setting, rule: Rule) -> pd.DataFrame:
    """Return a row for each type and signal: its chance under the action asked, and the outcomes that follow it."""
    assert rule.actions is not None
    rows, signals = np.divmod(np.arange(len(setting.types) * len(setting.signals)), len(setting.signals))
    table = labels(setting, rows) | {"action": setting.actions.names[rule.actions[rows]]}
    table |= {"signal": setting.signals.names[signals]} | _used(setting, setting.signals, signals)
    table |= {"chance": setting.chance[rows, rule.actions[rows], signals]}
    return pd.DataFrame(table | {name: values.ravel() for name, values in rule.outcomes.items()})


def binding(setting: Setting, rule: Rule, found: Examination) -> pd.DataFrame:
    """Return the constraints that hold with no slack, each with the probability of the cases in which it does."""
    tied = found.deviations[(found.deviations["tied"] > 0) & (setting.incentive != "none")]
    kinds = np.where(tied["member"] == tied["report"], "obedience", "incentive")
    incentives = {"constraint": kinds, **member_labels(setting, rule, tied["member"].to_numpy())}
    incentives["report"] = setting.types.names[rule.profiles.row[tied["report"]]]
    if len(setting.actions) > 1:
        incentives["action"] = setting.actions.names[tied["action"]]
    at_zero = found.members[found.members["tied"] > 0]
    parts = [
        incentives | {"chance": tied["tied"].to_numpy()},
        {
            "constraint": "participation",
            **member_labels(setting, rule, at_zero.index.to_numpy()),
            "chance": at_zero["tied"].to_numpy(),
        },
        {"constraint": list(found.binding), "chance": list(found.binding.values())},
    ]
    frames = [pd.DataFrame(part).reindex(columns=list(parts[0]), fill_value="").astype(object) for part in parts]
    return pd.concat(frames, ignore_index=True).astype(dict.fromkeys(parts[0], str) | {"chance": float})


def labels(setting: Setting, rows: np.ndarray) -> dict[str, np.ndarray]:
    """Return the columns that name some rows of the types."""
    group = {"group": setting.types.columns["group"][rows]} if "group" in setting.types.columns else {}
    return group | {"type": setting.types.names[rows]}


def member_labels(setting: Setting, rule: Rule, members: np.ndarray) -> dict[str, np.ndarray]:
    """Return the columns that name some members: their types, and their agents where profiles are spelt out."""
    profiles = rule.profiles
    agents = np.array([group.agent or 0 for group in profiles.groups])[profiles.group]
    named = {"agent": agents[members]} if agents.any() and setting.agents > 1 else {}
    return named | labels(setting, profiles.row[members])


def _used(setting: Setting, table: Rows, rows: np.ndarray) -> dict[str, np.ndarray]:
    """Return those of a table's own columns that the formulas use."""
    names = [name for name in table.usable if name in setting.columns and name != "probability"]
    return {
        f"given_{name}" if name in (*TAKEN, *TAKEN_BY_PROFILES) else name: table.columns[name][rows] for name in names
    }


def _mean(setting: Setting, rule: Rule, values: np.ndarray) -> np.ndarray:
    """Return each type's expectation of values by contract and signal, averaged over its group's agents."""
    profiles = rule.profiles
    rows = profiles.row[profiles.member]
    chance = setting.chance[rows, 0 if rule.actions is None else rule.actions[rows]]
    weighted = profiles.others_chance * np.where(chance > 0, chance * values, 0.0).sum(axis=1)
    return np.bincount(rows, weighted) / np.bincount(profiles.row)
