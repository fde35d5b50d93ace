"""Design electricity demand-response contracts with audited Pyomo models.

The names in `__all__` are the public interface. They load on first use, so that
`drcontracts --help` starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from drcontracts.errors import AuditError, InputError, SolveError

if TYPE_CHECKING:
    from drcontracts.call.aggregator import Aggregator
    from drcontracts.call.bill import select_calls
    from drcontracts.call.problem import ProbabilityOfCall
    from drcontracts.call.settlement import Settlement
    from drcontracts.call.simulation import CallSimulation
    from drcontracts.core.problem import solve
    from drcontracts.core.solution import Solution
    from drcontracts.experiments.validate import Validation, validate
    from drcontracts.files.matpower import read_case
    from drcontracts.files.study import load
    from drcontracts.interruptible.consumers import Group
    from drcontracts.interruptible.design import ContractDesign
    from drcontracts.interruptible.problem import Interruptible
    from drcontracts.network.case import Network
    from drcontracts.network.margin import LoadingMargin
    from drcontracts.network.opf import OptimalPowerFlow
    from drcontracts.portfolio.problem import Portfolio
    from drcontracts.screening.calibration import Calibration
    from drcontracts.screening.continuous import ContinuousScreening
    from drcontracts.screening.costs import Cost
    from drcontracts.screening.distribution import Distribution
    from drcontracts.screening.pricing import NonlinearPricing
    from drcontracts.screening.problem import Screening
    from drcontracts.screening.redesign import Redesign
    from drcontracts.screening.risk import ModelRisk
    from drcontracts.solvers import solve_model

__version__ = "0.1.0"

_HOMES = {
    "call.aggregator": ["Aggregator"],
    "call.bill": ["select_calls"],
    "call.problem": ["ProbabilityOfCall"],
    "call.settlement": ["Settlement"],
    "call.simulation": ["CallSimulation"],
    "core.problem": ["solve"],
    "core.solution": ["Solution"],
    "experiments.validate": ["validate", "Validation"],
    "files.matpower": ["read_case"],
    "files.study": ["load"],
    "interruptible.consumers": ["Group"],
    "interruptible.design": ["ContractDesign"],
    "interruptible.problem": ["Interruptible"],
    "network.case": ["Network"],
    "network.margin": ["LoadingMargin"],
    "network.opf": ["OptimalPowerFlow"],
    "portfolio.problem": ["Portfolio"],
    "screening.calibration": ["Calibration"],
    "screening.continuous": ["ContinuousScreening"],
    "screening.costs": ["Cost"],
    "screening.distribution": ["Distribution"],
    "screening.pricing": ["NonlinearPricing"],
    "screening.problem": ["Screening"],
    "screening.redesign": ["Redesign"],
    "screening.risk": ["ModelRisk"],
    "solvers": ["solve_model"],
}

__all__ = [
    "Aggregator",
    "AuditError",
    "Calibration",
    "CallSimulation",
    "ContinuousScreening",
    "ContractDesign",
    "Cost",
    "Distribution",
    "Group",
    "InputError",
    "Interruptible",
    "LoadingMargin",
    "ModelRisk",
    "Network",
    "NonlinearPricing",
    "OptimalPowerFlow",
    "Portfolio",
    "ProbabilityOfCall",
    "Redesign",
    "Screening",
    "Settlement",
    "Solution",
    "SolveError",
    "Validation",
    "load",
    "read_case",
    "select_calls",
    "solve",
    "solve_model",
    "validate",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"drcontracts.{module}"), name)
    raise AttributeError(f"module 'drcontracts' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
