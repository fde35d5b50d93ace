"""Each kind of study: the problem that it states, and the parts that it is written in."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from drcontracts.call.kinds.aggregator import Aggregator
from drcontracts.call.kinds.probability_of_call import ProbabilityOfCall
from drcontracts.call.kinds.settlement import Settlement
from drcontracts.call.kinds.simulation import CallSimulation
from drcontracts.core.problem import Problem
from drcontracts.files.studies.columns import Columns
from drcontracts.files.studies.fleet import Fleet
from drcontracts.files.studies.keys import Keys, Nested, Part, Reading, read_parts, write_parts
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
from drcontracts.interruptible.kinds.contract_design import ContractDesign
from drcontracts.interruptible.kinds.interruptible import Interruptible
from drcontracts.network.kinds.loading_margin import LoadingMargin
from drcontracts.network.kinds.optimal_power_flow import OptimalPowerFlow
from drcontracts.portfolio.kinds.portfolio import Portfolio
from drcontracts.screening.algorithm.calibration import Calibration
from drcontracts.screening.inputs.distribution import Distribution
from drcontracts.screening.inputs.market import LIMITS
from drcontracts.screening.kinds.continuous import ContinuousScreening
from drcontracts.screening.kinds.model_risk import ModelRisk
from drcontracts.screening.kinds.nonlinear_pricing import NonlinearPricing
from drcontracts.screening.kinds.redesign import Redesign
from drcontracts.screening.kinds.screening import Screening

_GROUPS = GroupsSection("consumers", Group, many=True)
_LIMITS = Keys(LIMITS, "limits")
_TYPE_NAMES = {"theta": ("θ", "type"), "probability": ("prob", "p"), "value": ("lambda", "λ")}
_REPORTS = ("reported_baseline", "reported_consumption")
_CONSUMER_NAMES = {
    "consumer": ("household", "customer", "name", "id"),
    "gamma": ("γ",),
    "max_consumption": ("q_max", "cap"),
}


def _consumers(*other_columns: str) -> Part:
    columns = ("baseline", "max_consumption", "gamma", "elasticity", *other_columns)
    return ConsumersSection(
        "consumers", columns, ("consumer",), ("utility", "constants"), _CONSUMER_NAMES, required=columns[:2]
    )


class NetworkSection:
    """A study within a study: an optimal power flow if it names a model, and otherwise a loading margin."""

    keys: Collection[str] = ("network",)

    def read(self, study: dict[str, Any], reading: Reading) -> dict[str, Any]:
        if "network" not in study:
            return {}
        section = reading.section(study["network"], "network", None)
        kind = OptimalPowerFlow if "model" in section else LoadingMargin
        return {"network": read_parts(kind, PARTS[kind], section, reading, "network")}

    def write(self, problem: Any) -> dict[str, Any]:
        return (
            {} if problem.network is None else {"network": write_parts(PARTS[type(problem.network)], problem.network)}
        )


_CONTINUOUS: list[Part] = [
    Keys(("formulation", "cells", "theta_min", "theta_max")),
    CostSection(),
    Nested("distribution", Distribution, many=True),
    _LIMITS,
]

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
        Keys(("menu", "formulation", "gain_range", "no_losers")),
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
        Fleet(),
        Columns("hours", ("load",), usual_names={"load": ("demand",)}, required=("load",)),
    ],
    ProbabilityOfCall: [
        Keys(("formulation", "seed")),
        Keys(("price", "rebate", "probability"), "contract"),
        _consumers(*_REPORTS),
    ],
    CallSimulation: [Keys(("draws", "seed")), Keys(("price", "rebate", "probability"), "contract"), _consumers()],
    Aggregator: [
        Keys(("target",)),
        Keys(("price",), "contract"),
        Keys(("max_over_report", "max_probability", "max_rebate"), "limits"),
        _consumers(),
    ],
    Settlement: [
        Keys(("price", "rebate"), "contract"),
        Columns(
            "consumers",
            (*_REPORTS, "consumption"),
            ("called", "consumer"),
            usual_names=_CONSUMER_NAMES,
            required=(*_REPORTS, "consumption", "called"),
        ),
    ],
    ContinuousScreening: [Keys(("value",)), *_CONTINUOUS],
    NonlinearPricing: [
        Keys(("formulation",)),
        Keys(("b0", "s", "formula", "constants"), "benefit"),
        Columns(
            "types", ("theta", "unit_cost", "probability"), usual_names=_TYPE_NAMES, required=("theta", "unit_cost")
        ),
        Keys(("max_quantity",), "limits"),
    ],
    ModelRisk: [Programme(), Nested("scenarios", Calibration, many=True), Keys(("max_curtailment",), "limits")],
    LoadingMargin: [CaseKey(), DirectionKey(), Keys(("reactive_limits", "dispatch"))],
    OptimalPowerFlow: [CaseKey(), Keys(("model",))],
    Portfolio: [
        Keys(("margin_value", "base_value", "wanted_margin", "average_value", "average_theta")),
        *_CONTINUOUS,
        NetworkSection(),
        Columns(
            "customers",
            ("theta", "value", "sensitivity"),
            ("customer", "bus"),
            (),
            _TYPE_NAMES,
            required=("theta", "bus"),
        ),
    ],
}
for _parts in PARTS.values():
    _parts.append(UnitsKey())
KINDS = {problem.kind: problem for problem in PARTS}
