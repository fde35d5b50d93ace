"""Try a rule from elsewhere on a mechanism's agents."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from drcontracts.core.extension import Extension
from drcontracts.core.problem import Source
from drcontracts.core.solve import solve
from drcontracts.errors import InputError
from drcontracts.files.context import Reading
from drcontracts.mechanism.audit import examine
from drcontracts.mechanism.inputs.rule import Rule, RuleFunction, rule_from_function, rule_from_table
from drcontracts.mechanism.inputs.setting import Setting
from drcontracts.mechanism.inputs.tables import LABELS, Rows
from drcontracts.mechanism.kinds import Mechanism
from drcontracts.mechanism.results import verdict
from drcontracts.report.terminal import format_table, paragraph

GivenRule: TypeAlias = str | PathLike[str] | pd.DataFrame | Mapping[str, object] | RuleFunction
_NAMING = ("type", "signal", "action", "profile")  # a rule's columns of labels


@dataclass(frozen=True, repr=False)
class RuleAudit:
    """What `audit` found of a rule for a `Mechanism`.

    Args:
        passed: Whether the rule meets the study's incentives, participation, constraints and bounds.
        answer: The findings, in sentences.
        summary: `promised_benefit` if every agent does as the rule intends, `best_benefit`, `shortfall`, the
            `largest_gain` from a deviation, and counts.
        choices: A row for each type, or for each agent's types. `prefers` is its best report, for that `gain` in
            utility. `rent` is what it expects from the truth, and `least_rent` what participation is judged by.
        warnings: Constraints and bounds that the rule breaks, and what its reader had to say.

    Example:
        >>> found = dr.audit(dr.load("models/mechanism.toml"), {"relief": [4, 3], "payment": [12, 10.5]})
        >>> found.passed, found.choices["outcome"].tolist()
        (False, ['lies', 'keeps'])
    """

    passed: bool
    answer: list[str]
    summary: dict[str, float]
    choices: pd.DataFrame
    warnings: list[str]

    def __repr__(self) -> str:
        moving = self.choices[self.choices["outcome"] != verdict.KEEPS]
        table = [format_table(moving.rename(columns=lambda name: name.replace("_", " ")))] if len(moving) else []
        warnings = [paragraph(line, "warning: ") for line in self.warnings]
        return "\n".join([*map(paragraph, self.answer), *table, *warnings])


def audit_rule(
    problem: Mechanism, given: GivenRule, extend: Extension | Sequence[Extension] | None, time_limit: float | None
) -> RuleAudit:
    """Return who gains by which deviation from a rule, and how the rule compares with the best mechanism."""
    setting, warnings = problem._setting, list(problem._source.warnings)
    rule = _read_rule(problem, given, warnings)
    found = examine(setting, rule)
    best = solve(problem, extend=extend, time_limit=time_limit, strict=False)
    choices = verdict.choices(setting, rule, found)
    summary = verdict.summary(choices, found, best)
    answer = verdict.answer(setting, rule, found, summary, best, problem.unit_labels)
    broken = [f"It is not so that {each.name}: {each.detail}." for each in found.limits if not each.passed]
    if callable(given) and any(group.count > 1 for group in rule.profiles.groups):
        warnings.append(
            "The profiles are too many to spell out, so the rule is taken not to depend on the agents' order."
        )
    return RuleAudit(all(each.passed for each in found.checks), answer, summary, choices, [*broken, *warnings])


def _read_rule(problem: Mechanism, given: GivenRule, warnings: list[str]) -> Rule:
    if callable(given):
        return rule_from_function(problem._setting, given, problem.constants or {})
    if isinstance(given, str | PathLike):
        return _read_file(problem._setting, Path(given), warnings)
    return rule_from_table(problem._setting, Rows.read("rule", given))


def _read_file(setting: Setting, path: Path, warnings: list[str]) -> Rule:
    """Return the rule in a file. An error names its cell."""
    reading = Reading("", Path(), Source(warnings=warnings))
    numbers = [
        *setting.outcomes,
        "agent",
        "agents",
        *setting.types.usable,
        *setting.signals.usable,
        *setting.actions.usable,
    ]
    table = reading.table({"file": str(path)}, "rule", [*numbers, *_NAMING])
    headings = {str(heading).strip().lower(): column for column, heading in enumerate(table.headings)}
    columns = {name: headings[name.lower()] for name in [*numbers, *_NAMING, *LABELS] if name.lower() in headings}
    columns |= {name: table.require(name) for name in setting.outcomes if name not in columns}
    reading.places = {f"rule.{name}": partial(table.place, column) for name, column in columns.items()}
    reading.places["rule"] = lambda _: str(path)
    cells = {name: table.numbers(k) if name in numbers else table.labels(k) for name, k in columns.items()}
    try:
        return rule_from_table(setting, Rows.read("rule", cells))
    except InputError as error:
        raise reading.placed(error) from None
