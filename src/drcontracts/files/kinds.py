"""Each kind of study: the problem that it states, and the parts that it is written in."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from drcontracts.core.problem import Problem
from drcontracts.files.parts import Columns, Keys, Nested, Part, Reading, plain
from drcontracts.files.programme import Programme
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


_LIMITS = Keys(LIMITS, "limits")
_TYPE_NAMES = {"theta": ("θ", "type"), "probability": ("prob", "p"), "value": ("lambda", "λ")}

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
}
KINDS = {problem.kind: problem for problem in PARTS}
