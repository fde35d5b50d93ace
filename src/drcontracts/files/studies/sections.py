"""Sections of a study that are more than plain keys or columns."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from drcontracts.core import inputs
from drcontracts.core.units import Units
from drcontracts.errors import InputError
from drcontracts.files import meter
from drcontracts.files.context import Reading
from drcontracts.files.matpower.case import read_case
from drcontracts.files.studies.columns import Columns
from drcontracts.files.studies.keys import Nested, plain
from drcontracts.network.inputs.case import Network
from drcontracts.screening.inputs.costs import Cost

GROUP_COLUMNS = Columns("consumers", ("share",), ("utility", "loss", "name"), required=("utility",))


class CostSection:
    """Its keys are open, because a formula names its own constants."""

    keys: Collection[str] = ("cost",)

    def read(self, study: dict[str, Any], reading: Reading) -> dict[str, Any]:
        reading.locate("cost", "cost")
        if "cost" not in study:
            return {}
        section = reading.section(study["cost"], "cost", None)
        if not {"form", "formula"} & section.keys():
            reading.section(section, "cost", ["form", "formula", "k1", "k2", "k3"])
        return {"cost": reading.construct(Cost, section, "cost")}

    def write(self, problem: Any) -> dict[str, Any]:
        cost = problem.cost
        return {"cost": plain({"form": cost.form, "formula": cost.formula} | cost.constants)}


class GroupsSection(Nested):
    """A list of groups, or like any other table, columns or a file."""

    def read(self, study: dict[str, Any], reading: Reading) -> dict[str, Any]:
        """Return the groups, after turning any columns or file into a list with one entry for each row."""
        given = study.get(self.key)
        if isinstance(given, dict) and ("file" in given or any(isinstance(item, list) for item in given.values())):
            table = replace(GROUP_COLUMNS, key=self.key)
            try:
                columns = inputs.table(table.read(study, reading), {"share": inputs.POSITIVE_FRACTION})
            except InputError as error:
                raise reading.placed(error) from None
            study = {self.key: [dict(zip(columns, row)) for row in zip(*columns.values())]}
        return super().read(study, reading)


class ConsumersSection(Columns):
    """Consumers in a table, or worked out from [meter] data."""

    @property
    def keys(self) -> Collection[str]:
        return [self.key, "meter"]

    def read(self, study: dict[str, Any], reading: Reading) -> dict[str, Any]:
        """Return the consumers' columns. With [meter], names and baselines come from the readings."""
        if "meter" not in study:
            return super().read(study, reading)
        section = reading.section(study.get(self.key, {}), self.key, None)
        if clash := sorted(section.keys() & {"file", "baseline", "consumer"}):
            raise reading.error(f"{self.key}.{clash[0]}", "cannot be given as well as [meter]")
        given = super().read(study, reading)
        if "max_consumption" not in given:
            reading.source.notes.append("A household's cap is the sum of its highest readings in those hours.")
        return meter.read_baselines(reading.section(study["meter"], "meter", meter.KEYS), reading) | given


class CaseKey:
    """A MATPOWER file, or its matrices inline, as the study in a result has them."""

    keys: Collection[str] = ("case",)

    def read(self, study: dict[str, Any], reading: Reading) -> dict[str, Any]:
        reading.locate("case", "case")
        if not isinstance(study.get("case"), str):
            return Nested("case", Network).read(study, reading)
        path = reading.path(study["case"], "case")
        reading.places["case"] = lambda _: str(path)
        return {"case": read_case(path)}

    def write(self, problem: Any) -> dict[str, Any]:
        return Nested("case", Network).write(problem)


class DirectionKey(Columns):
    """A name, or a table of buses and weights."""

    def read(self, study: dict[str, Any], reading: Reading) -> dict[str, Any]:
        reading.locate(self.key, self.key)
        if isinstance(study.get(self.key), dict):
            return Columns.read(replace(self, settings=()), study, reading)
        return {self.key: study[self.key]} if self.key in study else {}

    def write(self, problem: Any) -> dict[str, Any]:
        return Columns.write(replace(self, settings=()), problem) or {self.key: problem.direction}


class UnitsKey:
    """Read last, because what the study states overrules what its tables' headings say."""

    keys: Collection[str] = ("units",)

    def read(self, study: dict[str, Any], reading: Reading) -> dict[str, Any]:
        stated = reading.section(study.get("units", {}), "units", None)
        reading.construct(Units.read, {"given": stated}, "")
        found = {name: unit for name, unit in reading.units.items() if name != "rate" or not stated}
        return {"units": found | stated or None}

    def write(self, problem: Any) -> dict[str, Any]:
        return {"units": dict(problem.units)} if problem.units else {}
