"""The optimal-power-flow problem: the cheapest dispatch, and the price at each bus."""

from __future__ import annotations

from functools import cached_property
from typing import Literal

from drcontracts.core.declare import declare, key
from drcontracts.core.findings import Findings
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.style import COMMON_UNITS, ReportStyle
from drcontracts.errors import InputError
from drcontracts.modelling import Model
from drcontracts.network.algorithm.dispatch import find_dispatch, scaled_model
from drcontracts.network.inputs.case import Network
from drcontracts.network.inputs.costs import Costs, cost_matrix, read_costs
from drcontracts.network.results import plots
from drcontracts.network.results.optimal_power_flow import dispatch_findings


@declare
class OptimalPowerFlow(Problem):
    """The cheapest dispatch, and the price at each bus. The objective is the cost per hour.

    Example:
        >>> dr.solve(dr.OptimalPowerFlow(case=dr.read_case("data/valley7.m"), model="dc")).optimality
        'global'
    """

    case: Network = key("The network, with its generators' costs")
    model: Literal["ac", "dc"] = key("The power-flow equations", default="ac")

    kind = "optimal-power-flow"

    def _brief(self) -> str:
        return f"optimal power flow of {self.case._brief()}"

    def __post_init__(self) -> None:
        """Check that the case has the costs, the limits and the reactances that the chosen model needs."""
        super().__post_init__()
        cost_matrix(self.case)
        gen, branch = self.case._grid.gen, self.case._grid.branch
        crossed = gen.row[(gen.pmin > gen.pmax) | (self._ac & (gen.qmin > gen.qmax))]
        if len(crossed):
            raise InputError(f"gen, row {crossed[0] + 1}: a lower limit exceeds its upper limit", "case")
        resistive = branch.row[branch.x == 0]
        if len(resistive) and not self._ac:
            raise InputError(f"branch, row {resistive[0] + 1}: has no reactance, which the DC model needs", "case")
        _ = self._costs

    @property
    def _ac(self) -> bool:
        return self.model == "ac"

    @cached_property
    def _costs(self) -> Costs:
        return read_costs(self.case, reactive=self._ac)

    def whole_model(self, run: Run) -> Model:
        return run.extend(scaled_model(self.case._grid, self._costs, self._ac))

    def find_answer(self, run: Run) -> Findings:
        found = find_dispatch(self.case._grid, self._costs, self._ac, run)
        return dispatch_findings(found, self.case, self._costs, self.unit_labels)

    def report_style(self) -> ReportStyle:
        """Return the style, in which a price is per MWh, although quantities are in MW."""
        currency = (self.units or {}).get("currency", "").strip()
        return ReportStyle(
            objective_name="the cost of generation per hour",
            leading_tables=("buses", "congested"),
            captions={"congested": "Congested lines"},
            column_units=COMMON_UNITS | {"flow": "MVA", "rating": "MVA", "angle": "degrees", "voltage": "per unit"},
            usual_units={"quantity": "MW", "rate": f"{currency}/MWh" if currency else "per MWh"},
        )

    def plot_panels(self, solution: Solution) -> list[Panel]:
        return plots.optimal_power_flow(solution)
