"""The optimal-power-flow problem: the cheapest dispatch, and the price at each bus."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Literal

from drcontracts.core.declare import declare, key
from drcontracts.core.findings import Findings
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.units import Units
from drcontracts.errors import InputError
from drcontracts.modelling import Model
from drcontracts.network.algorithm.dispatch import find_dispatch, stated_model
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
    _leading = ("buses", "congested")
    _captions = {"congested": "Congested lines"}
    _column_units = {"flow": "MVA", "rating": "MVA", "angle": "degrees", "voltage": "per unit"}
    _usual_units = Units(quantity="MW")

    def _brief(self) -> str:
        return f"optimal power flow of {self.case._brief()}"

    def __post_init__(self) -> None:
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
    def _units(self) -> Units:
        given = super()._units
        return replace(given, rate=given.rate or (f"{given.currency}/MWh" if given.currency else "per MWh"))

    @property
    def _ac(self) -> bool:
        return self.model == "ac"

    @cached_property
    def _costs(self) -> Costs:
        return read_costs(self.case, reactive=self._ac)

    def _build(self) -> Model:
        return stated_model(self.case._grid, self._costs, self._ac)

    def _panels(self, solution: Solution) -> list[Panel]:
        return plots.optimal_power_flow(solution)

    def _solve(self, run: Run) -> Findings:
        return dispatch_findings(self, find_dispatch(self.case._grid, self._costs, self._ac, run))
