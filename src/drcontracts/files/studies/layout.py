"""From a kind's declared fields to the parts that its study file is written in."""

from __future__ import annotations

from collections.abc import Collection
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from drcontracts.baseline.inputs.rule import Rule
from drcontracts.core.declare import Key, Table, keys_of
from drcontracts.core.meter_data import MeterData
from drcontracts.core.problem import KINDS, Problem
from drcontracts.files.context import Reading
from drcontracts.files.studies.baselines import Events, MeterSection, RuleSection
from drcontracts.files.studies.columns import Columns
from drcontracts.files.studies.fleet import Fleet
from drcontracts.files.studies.keys import Keys, Nested, Part, read_parts, write_parts
from drcontracts.files.studies.open_columns import OpenColumns
from drcontracts.files.studies.profiles import Profiles
from drcontracts.files.studies.programme import Programme
from drcontracts.files.studies.sections import (
    CaseKey,
    ConsumersSection,
    CostSection,
    DirectionKey,
    GroupsSection,
    UnitsKey,
)
from drcontracts.interruptible.inputs.consumers import Group
from drcontracts.network.inputs.case import Network
from drcontracts.network.kinds.loading_margin import LoadingMargin
from drcontracts.network.kinds.optimal_power_flow import OptimalPowerFlow
from drcontracts.screening.inputs.costs import Cost

_PACKAGE = Path(__file__).parents[2]
_READERS: dict[str, type[Columns]] = {
    "columns": Columns,
    "programme": Programme,
    "profiles": Profiles,
    "fleet": Fleet,
    "open": OpenColumns,
    "events": Events,
    "consumers": ConsumersSection,
    "direction": DirectionKey,
}


@cache
def kinds() -> dict[str, type[Problem]]:
    """Return the register of kinds by name. It holds every family's, and gains a user's own when that is imported."""
    for path in sorted([*_PACKAGE.glob("*/kinds.py"), *_PACKAGE.glob("*/kinds/[a-z]*.py")]):
        import_module(".".join(["drcontracts", *path.relative_to(_PACKAGE).with_suffix("").parts]))
    return KINDS


def parts_of(kind: type[Problem]) -> list[Part]:
    """Return the parts that a kind's study file is made of, in the order in which they are read and written.

    Plain keys come first, as TOML needs. The units come last, since they overrule the tables' headings.
    """
    sections: dict[str | Table, list[Key]] = {"": []}
    nested: list[Part] = []
    for key in keys_of(kind):
        if key.classes:
            nested.append(_nested(key))
        elif key.name != "units":
            sections.setdefault(key.section, []).append(key)
    parts = [
        _READERS[section.reader].declared(section.name, keys)
        if isinstance(section, Table)
        else Keys(tuple(keys), section)
        for section, keys in sections.items()
    ]
    return [*parts, *nested, UnitsKey()]


def _nested(key: Key) -> Part:
    """Return the part that reads and writes a field which holds objects of a declared class."""
    if key.classes == (Cost,):
        return CostSection()
    if key.classes == (Network,):
        return CaseKey()
    if key.classes == (MeterData,):
        return MeterSection()
    if key.classes == (Rule,):
        return RuleSection(key.name, Rule, key.many)
    if LoadingMargin in key.classes:
        return NetworkSection()
    return (GroupsSection if key.classes == (Group,) else Nested)(key.name, key.classes[0], key.many)


class NetworkSection:
    """A study within a study: an optimal power flow if it names a model, and otherwise a loading margin."""

    keys: Collection[str] = ("network",)

    def read(self, study: dict[str, Any], reading: Reading) -> dict[str, Any]:
        if "network" not in study:
            return {}
        section = reading.section(study["network"], "network", None)
        kind = OptimalPowerFlow if "model" in section else LoadingMargin
        return {"network": read_parts(kind, parts_of(kind), section, reading, "network")}

    def write(self, problem: Any) -> dict[str, Any]:
        network = problem.network
        return {} if network is None else {"network": write_parts(parts_of(type(network)), network)}
