"""The fields that state a mechanism, and the checks that turn them into a `Setting`."""

from __future__ import annotations

import difflib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Literal, SupportsIndex

import numpy as np
import pandas as pd

from drcontracts.core import inputs
from drcontracts.core.declare import Checked, Declared, GivenFormula, Table, declare, key
from drcontracts.core.text import listing, suggestion
from drcontracts.errors import InputError
from drcontracts.mechanism.inputs.checks import check_chances, check_reach, check_utility
from drcontracts.mechanism.inputs.formulas import OPERATORS, Named, Requirement
from drcontracts.mechanism.inputs.profiles import MAX_INCENTIVE_ROWS, Group, spelt_out, too_many
from drcontracts.mechanism.inputs.setting import Setting
from drcontracts.mechanism.inputs.tables import Outcome, Rows, read_outcomes

MAX_AGENTS = 10_000
NEAR_SPELLING = 0.85  # difflib's likeness of a name that is a letter or two off
TABLES = ("types", "actions", "signals")

OpenTable = Checked[Mapping[str, object] | pd.DataFrame | None, dict[str, np.ndarray] | None]


@declare
class Statement(Declared):
    """The agents, what is decided for them, and what each side wants."""

    utility: GivenFormula = key("What an agent gets: a formula in its outcomes and its type's columns")
    principal: GivenFormula = key("What the designer maximises in expectation. total(f) sums f over the agents")
    outcomes: Mapping[str, Mapping[str, object]] = key(
        "What is decided for each agent, by name, with any of min, max and integer. A bound may name a column",
        shown=False,
    )
    types: OpenTable = key(
        "A row for each type: any columns, and perhaps a probability, a group and a name. By default there is one type",
        default=None,
        section=Table("types", reader="open"),
        shown=False,
    )
    outside: GivenFormula | float = key("What an agent gets by staying out: a formula in its type's columns", default=0)
    constraints: Sequence[GivenFormula] = key(
        'Comparisons such as "total(x) >= 2". Each holds in every profile of types, unless it is in expected(f)',
        default=(),
    )
    constants: Mapping[str, float] | None = key("Numbers that the formulas use, by name", default=None)
    agents: SupportsIndex | Mapping[str, int] = key("How many agents there are, or how many in each group", default=1)
    incentive: Literal["bayesian", "dominant", "none"] = key(
        "Truth is best on average over the others' types, or whatever they are; or nothing is hidden",
        default="bayesian",
    )
    participation: Literal["interim", "ex-post"] = key(
        "Signing pays on average over the others' types or the signals, or whatever they are", default="interim"
    )
    actions: OpenTable = key(
        "A row for each thing that the agent may do unseen after signing, with any columns",
        default=None,
        section=Table("actions", reader="open"),
        shown=False,
    )
    signals: OpenTable = key(
        "A row for each thing that may then be seen, with any columns",
        default=None,
        section=Table("signals", reader="open"),
        shown=False,
    )
    chance: GivenFormula | None = key(
        "A signal's probability: a formula in the columns of the type, the action and the signal", default=None
    )
    formulation: Literal["auto", "symmetric", "spelt-out"] = key(
        "Whether a profile only counts the agents of each type, or says which has which. By default it counts, "
        "unless that could lose something",
        default="auto",
    )

    def _check_statement(self) -> None:
        """Check the fields against each other, and keep the tables as plain columns."""
        constraints = self.constraints
        if isinstance(constraints, str) or callable(constraints):
            constraints = [constraints]
        if not isinstance(constraints, Sequence):
            raise InputError('must be a list, such as ["total(x) >= 2"]', "constraints")
        inputs.store(self, constraints=tuple(constraints))
        setting = self._setting
        tables = {name: dict(getattr(setting, name).columns) or None for name in TABLES}
        outcomes = {name: _without_open_bounds(keys) for name, keys in self.outcomes.items()}
        counts = {group.name: group.count for group in setting.groups}
        agents = counts if isinstance(self.agents, Mapping) else setting.agents
        inputs.store(self, **tables, outcomes=outcomes, agents=agents)

    @cached_property
    def _setting(self) -> Setting:
        """The statement, checked and ready to compute with."""
        constants = self.constants or {}
        types, actions, signals = tables = [Rows.read(name, getattr(self, name)) for name in TABLES]
        groups = _groups(self.agents, types)
        self._check_size(groups, actions, signals)
        outcomes = read_outcomes(self.outcomes, types, constants)
        of_types = [*types.usable, *_indicators(types, tables, [*outcomes, *constants])]
        given = list(dict.fromkeys([*of_types, *actions.usable, *signals.usable]))
        known = list(dict.fromkeys([*outcomes, *given]))
        if self.chance is None and len(signals) > 1:
            raise InputError("is missing; with several signals, it gives the probability of each", "chance")
        utility = Named("utility", self.utility, known, constants)
        outside = Named("outside", self.outside, of_types, constants)
        chance = Named("chance", 1 if self.chance is None else self.chance, given, constants)
        principal = Named("principal", self.principal, known, constants, sums=True)
        constraints = [Requirement(k, source, known, constants) for k, source in enumerate(self.constraints, 1)]
        formulas = [utility, outside, chance, principal, *(side for each in constraints for side in each.sides)]
        columns = _used_columns(formulas, tables, outcomes, constants)
        shape = (len(types), len(actions), len(signals))
        setting = Setting(
            types=types,
            actions=actions,
            signals=signals,
            columns=columns,
            probability=_probabilities(types, groups),
            groups=groups,
            outcomes=outcomes,
            utility=utility,
            outside=np.broadcast_to(outside(columns), shape)[:, 0, 0],
            principal=principal,
            constraints=constraints,
            chance=np.broadcast_to(chance(columns), shape),
            incentive=self.incentive,
            participation=self.participation,
        )
        check_chances(setting)
        check_utility(setting)
        check_reach(setting)
        return setting

    def _check_size(self, groups: list[Group], actions: Rows, signals: Rows) -> None:
        """Refuse a model that is too large, before any of it is listed."""
        agents = sum(group.count for group in groups)
        if agents > 1 and (actions.columns or signals.columns):
            raise InputError(f"hidden action is for one agent, and there are {agents:,}", "agents")
        stated = spelt_out(groups) if self.formulation == "spelt-out" else groups
        if reason := too_many(stated, row_each=agents == 1 or self.incentive == "dominant"):
            if agents == 1:
                raise InputError(f"{reason}. Use fewer types, or the kind screening or multi-screening", "types")
            raise InputError(f"{reason}. Use fewer types or fewer agents", "agents")
        if (terms := len(groups[0].rows) ** 2 * len(actions) * len(signals)) > MAX_INCENTIVE_ROWS and actions.columns:
            reason = f"types, reports, actions and signals combine in {terms:,} ways"
            raise InputError(f"{reason}, and the limit is {MAX_INCENTIVE_ROWS:,}", "actions")


def _groups(agents: object, types: Rows) -> list[Group]:
    """Return each group with its count and its rows of the types."""
    labels = types.columns.get("group")
    names = [] if labels is None else list(dict.fromkeys(labels))
    if not isinstance(agents, Mapping):
        if len(names) > 1:
            example = ", ".join(f"{name} = 1" for name in names[:2])
            raise InputError(f"the types are in groups, so give a count for each, as in {{{example}}}", "agents")
        return [Group("".join(names), np.arange(len(types)), inputs.whole("agents", agents, 1, MAX_AGENTS))]
    if labels is None:
        raise InputError("has a count for each group, so the types need a column named group", "agents")
    counts = {str(name): count for name, count in agents.items()}
    if unknown := [name for name in counts if name not in names]:
        raise InputError(f"no type is of this group; {suggestion(unknown[0], names)}", f"agents.{unknown[0]}")
    inputs.refuse_first(
        ~np.isin(labels, list(counts)), "types.group", lambda row: f"agents gives no count for {labels[row]!r}"
    )
    return [
        Group(name, np.flatnonzero(labels == name), inputs.whole(f"agents.{name}", count, 1, MAX_AGENTS))
        for name, count in counts.items()
    ]


def _probabilities(types: Rows, groups: list[Group]) -> np.ndarray:
    """Return each type's probability within its group. They are equal where none are given."""
    field, found = "types.probability", np.empty(len(types))
    near = difflib.get_close_matches("probability", types.columns, n=1, cutoff=NEAR_SPELLING)
    if near and near != ["probability"] and not near[0].startswith("probability_"):
        raise InputError("did you mean 'probability'? If not, give this column another name", f"types.{near[0]}")
    given = (
        inputs.column(field, types.numbers("probability"), inputs.FRACTION) if "probability" in types.columns else None
    )
    for group in groups:
        try:
            found[group.rows] = inputs.probabilities(
                field, None if given is None else given[group.rows], len(group.rows)
            )
        except InputError as error:
            raise InputError(
                f"in the group {group.name!r}, {error.reason}" if group.name else error.reason, field
            ) from None
    return found


def _indicators(types: Rows, tables: list[Rows], taken: list[str]) -> list[str]:
    """Return the groups whose names a formula may use, as 1 for their agents and 0 for the rest."""
    taken = [*taken, *OPERATORS, *(name for table in tables for name in table.columns)]
    return [name for name in dict.fromkeys(types.columns.get("group", ())) if name.isidentifier() and name not in taken]


def _used_columns(
    formulas: list[Named], tables: list[Rows], outcomes: Mapping[str, Outcome], constants: Mapping[str, float]
) -> dict[str, np.ndarray]:
    """Return the columns that the formulas use, each along its table's axis. Refuse a name with two meanings."""
    used = dict.fromkeys(name for formula in formulas for name in (*formula.names, *sorted(formula.constants)))
    if idle := [name for name in outcomes if name not in used]:
        raise InputError("no formula uses this outcome, so nothing decides it", f"outcomes.{idle[0]}")
    meanings = {"outcomes": outcomes, "constants": constants, **{table.field: table.usable for table in tables}}
    if any("probability" in table.usable for table in tables[1:]):  # the types' own is then only their weight
        meanings["types"] = [name for name in tables[0].usable if name != "probability"]
    columns = {}
    for name in used:
        homes = [field for field, names in meanings.items() if name in names]
        if name in OPERATORS and homes:
            raise InputError(f"{name}() is a function in the formulas; choose another name", f"{homes[0]}.{name}")
        if len(homes) > 1:
            raise InputError(f"this name is in {listing(homes[:-1])} too; rename one", f"{homes[-1]}.{name}")
        for axis, table in enumerate(tables):
            if table.field in homes:
                columns[name] = table.numbers(name).reshape([-1 if k == axis else 1 for k in range(len(tables))])
        if not homes and name not in OPERATORS:
            columns[name] = (tables[0].columns["group"] == name).astype(float).reshape(-1, 1, 1)
    return columns


def _without_open_bounds(keys: Mapping[str, object]) -> dict[str, object]:
    """Return an outcome's keys without those that say nothing, which a study file could not hold."""
    return {name: value for name, value in keys.items() if value not in (None, np.inf, -np.inf)}
