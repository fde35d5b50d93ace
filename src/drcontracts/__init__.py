"""Design electricity demand-response contracts with audited Pyomo models.

The names in `__all__` are the public interface. They load on first use, so that
`drcontracts --help` starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from drcontracts.errors import InputError, SolveError
from drcontracts.progress import set_up as _set_up_logging
from drcontracts.version import __version__ as __version__

if TYPE_CHECKING:
    from drcontracts.baseline.inputs.rule import Rule
    from drcontracts.baseline.kinds.design import BaselineDesign
    from drcontracts.baseline.kinds.gaming import BaselineGaming
    from drcontracts.baseline.kinds.settlement import BaselineSettlement
    from drcontracts.call.inputs.bill import select_calls
    from drcontracts.call.kinds.aggregator import Aggregator
    from drcontracts.call.kinds.probability_of_call import ProbabilityOfCall
    from drcontracts.call.kinds.settlement import Settlement
    from drcontracts.call.kinds.simulation import CallSimulation
    from drcontracts.core.findings import Findings
    from drcontracts.core.meter_data import MeterData
    from drcontracts.core.panels import Panel
    from drcontracts.core.problem import Problem
    from drcontracts.core.solution import AuditError, Solution
    from drcontracts.core.solve import solve
    from drcontracts.core.style import ReportStyle
    from drcontracts.experiments.compare import compare
    from drcontracts.experiments.menu_audit import MenuAudit, audit
    from drcontracts.experiments.rule_audit import RuleAudit
    from drcontracts.experiments.sweep import sweep
    from drcontracts.experiments.validate import Validation, validate
    from drcontracts.files.matpower.case import read_case
    from drcontracts.files.meter import read_meter
    from drcontracts.files.results.export import export
    from drcontracts.files.results.reading import read_result
    from drcontracts.files.studies.study import load
    from drcontracts.interruptible.inputs.consumers import Group
    from drcontracts.interruptible.kinds.contract_design import ContractDesign
    from drcontracts.interruptible.kinds.interruptible import Interruptible
    from drcontracts.mechanism.kinds import Mechanism
    from drcontracts.multi_screening.kinds import MultiScreening
    from drcontracts.network.inputs.case import Network
    from drcontracts.network.kinds.loading_margin import LoadingMargin
    from drcontracts.network.kinds.optimal_power_flow import OptimalPowerFlow
    from drcontracts.portfolio.kinds import Portfolio
    from drcontracts.screening.inputs.calibration import Calibration
    from drcontracts.screening.inputs.costs import Cost
    from drcontracts.screening.inputs.distribution import Distribution
    from drcontracts.screening.kinds.continuous import ContinuousScreening
    from drcontracts.screening.kinds.model_risk import ModelRisk
    from drcontracts.screening.kinds.nonlinear_pricing import NonlinearPricing
    from drcontracts.screening.kinds.redesign import Redesign
    from drcontracts.screening.kinds.screening import Screening
    from drcontracts.solvers import solve_model

_HOMES = {
    "baseline.inputs.rule": ["Rule"],
    "baseline.kinds.design": ["BaselineDesign"],
    "baseline.kinds.gaming": ["BaselineGaming"],
    "baseline.kinds.settlement": ["BaselineSettlement"],
    "call.kinds.aggregator": ["Aggregator"],
    "call.inputs.bill": ["select_calls"],
    "call.kinds.probability_of_call": ["ProbabilityOfCall"],
    "call.kinds.settlement": ["Settlement"],
    "call.kinds.simulation": ["CallSimulation"],
    "core.meter_data": ["MeterData"],
    "core.findings": ["Findings"],
    "core.panels": ["Panel"],
    "core.style": ["ReportStyle"],
    "core.problem": ["Problem"],
    "core.solve": ["solve"],
    "core.solution": ["AuditError", "Solution"],
    "experiments.compare": ["compare"],
    "experiments.menu_audit": ["audit", "MenuAudit"],
    "experiments.rule_audit": ["RuleAudit"],
    "experiments.sweep": ["sweep"],
    "experiments.validate": ["validate", "Validation"],
    "files.matpower.case": ["read_case"],
    "files.meter": ["read_meter"],
    "files.results.export": ["export"],
    "files.results.reading": ["read_result"],
    "files.studies.study": ["load"],
    "interruptible.inputs.consumers": ["Group"],
    "interruptible.kinds.contract_design": ["ContractDesign"],
    "interruptible.kinds.interruptible": ["Interruptible"],
    "mechanism.kinds": ["Mechanism"],
    "multi_screening.kinds": ["MultiScreening"],
    "network.inputs.case": ["Network"],
    "network.kinds.loading_margin": ["LoadingMargin"],
    "network.kinds.optimal_power_flow": ["OptimalPowerFlow"],
    "portfolio.kinds": ["Portfolio"],
    "screening.inputs.calibration": ["Calibration"],
    "screening.kinds.continuous": ["ContinuousScreening"],
    "screening.inputs.costs": ["Cost"],
    "screening.inputs.distribution": ["Distribution"],
    "screening.kinds.nonlinear_pricing": ["NonlinearPricing"],
    "screening.kinds.screening": ["Screening"],
    "screening.kinds.redesign": ["Redesign"],
    "screening.kinds.model_risk": ["ModelRisk"],
    "solvers": ["solve_model"],
}

__all__ = [
    "Aggregator",
    "AuditError",
    "BaselineDesign",
    "BaselineGaming",
    "BaselineSettlement",
    "Calibration",
    "CallSimulation",
    "ContinuousScreening",
    "ContractDesign",
    "Cost",
    "Distribution",
    "Findings",
    "Group",
    "InputError",
    "Interruptible",
    "LoadingMargin",
    "Mechanism",
    "MenuAudit",
    "MeterData",
    "ModelRisk",
    "MultiScreening",
    "Network",
    "NonlinearPricing",
    "OptimalPowerFlow",
    "Panel",
    "Portfolio",
    "ProbabilityOfCall",
    "Problem",
    "Redesign",
    "ReportStyle",
    "Rule",
    "RuleAudit",
    "Screening",
    "Settlement",
    "Solution",
    "SolveError",
    "Validation",
    "audit",
    "compare",
    "export",
    "load",
    "read_case",
    "read_meter",
    "read_result",
    "select_calls",
    "solve",
    "solve_model",
    "sweep",
    "validate",
]

_set_up_logging()

if not TYPE_CHECKING:  # so that a type checker reports a misspelt name

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"drcontracts.{module}"), name)
        raise AttributeError(f"module 'drcontracts' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
