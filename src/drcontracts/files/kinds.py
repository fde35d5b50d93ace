"""Each kind of study: the problem that it states, and the parts that it is written in."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from drcontracts.core import inputs
from drcontracts.core.problem import Problem
from drcontracts.errors import InputError
from drcontracts.files.parts import Columns, Keys, Nested, Part, Reading, plain
from drcontracts.files.programme import Programme
from drcontracts.interruptible.consumers import Group
from drcontracts.interruptible.design import ContractDesign
from drcontracts.interruptible.problem import Interruptible
from drcontracts.screening.calibration import Calibration
from drcontracts.screening.costs import Cost
from drcontracts.screening.market import LIMITS
from drcontracts.screening.problem import Screening
from drcontracts.screening.redesign import Redesign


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
        given = study.get(self.key)
        if isinstance(given, dict) and ("file" in given or any(isinstance(item, list) for item in given.values())):
            table = Columns(self.key, ("share",), ("utility", "loss", "name"), required=("utility",))
            try:
                columns = inputs.table(table.read(study, reading), {"share": inputs.POSITIVE_FRACTION})
            except InputError as error:
                raise reading.placed(error) from None
            study = {self.key: [dict(zip(columns, row)) for row in zip(*columns.values())]}
        return super().read(study, reading)


_GROUPS = GroupsSection("consumers", Group, many=True)
_LIMITS = Keys(LIMITS, "limits")
_TYPE_NAMES = {"theta": ("θ", "type"), "probability": ("prob", "p"), "value": ("lambda", "λ")}
_FLEET = ("capacity", "forced_outage_rate")
_FLEET_NAMES = {"forced_outage_rate": ("outage rate", "efor"), "unit": ("name", "generator")}

PARTS: dict[type[Problem], list[Part]] = {
    Screening: [
        Keys(("menu", "formulation")),
        CostSection(),
        Columns(
            "types",
            ("theta", "value", "probability"),
            ("location",),
            (),
            _TYPE_NAMES,
            required=("theta", "value"),
        ),
        _LIMITS,
    ],
    Redesign: [
        Keys(("menu", "formulation", "gain_range")),
        Programme(),
        Nested("calibration", Calibration),
        _LIMITS,
    ],
    Interruptible: [
        Keys(("formulation", "drop_contracts")),
        _GROUPS,
        Columns(
            "supply",
            ("energy", "probability", "cost", "demand_shift"),
            usual_names={"energy": ("supply",)},
            required=("energy",),
        ),
        Columns(
            "demand",
            ("shift", "probability"),
            renamed={"shift": "random_shift", "probability": "random_shift_probability"},
            required=("shift",),
        ),
    ],
    ContractDesign: [
        Keys(("contracts", "population", "energy_per_capacity", "cost", "formulation")),
        _GROUPS,
        Columns("fleet", _FLEET, ("unit",), usual_names=_FLEET_NAMES, required=_FLEET),
        Columns("hours", ("load",), usual_names={"load": ("demand",)}, required=("load",)),
    ],
}
KINDS = {problem.kind: problem for problem in PARTS}
