"""The optimal-power-flow problem: the cheapest dispatch, and the price at each bus."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from drcontracts.core.audit import Check, check
from drcontracts.core.declare import (
    declare,
    key,
)
from drcontracts.core.extension import changes
from drcontracts.core.findings import Findings
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.text import count
from drcontracts.core.units import Units
from drcontracts.core.variables import duals, values
from drcontracts.errors import InputError
from drcontracts.modelling import Model
from drcontracts.network.algorithm import physics
from drcontracts.network.algorithm.congestion import flow_sensitivities
from drcontracts.network.formulations.dispatch import Costs, angle_limits, build_model, rated
from drcontracts.network.inputs.case import Network
from drcontracts.network.inputs.costs import read_cost
from drcontracts.network.results import plots
from drcontracts.solvers import SolverResult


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
        gencost, generators, grid = self.case.gencost, len(self.case.gen), self.case._grid
        if gencost is None or len(gencost) not in (generators, 2 * generators):
            raise InputError("needs a gencost matrix with one row, or two, for each generator", "case")
        for row in grid.gen.row[(grid.gen.pmin > grid.gen.pmax) | (self._ac & (grid.gen.qmin > grid.gen.qmax))][:1]:
            raise InputError(f"gen, row {row + 1}: a lower limit exceeds its upper limit", "case")
        for row in grid.branch.row[(grid.branch.x == 0) & (not self._ac)][:1]:
            raise InputError(f"branch, row {row + 1}: has no reactance, which the DC model needs", "case")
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
        gencost, generators = self.case.gencost, len(self.case.gen)
        offsets = {"active": 0} | ({"reactive": generators} if self._ac and len(gencost) > generators else {})
        rows = self.case._grid.gen.row.tolist()
        return {(row, power): read_cost(gencost, row + offset) for power, offset in offsets.items() for row in rows}

    def _build(self) -> Model:
        return build_model(self.case._grid, self._costs, self._ac)

    def _panels(self, solution: Solution) -> list[Panel]:
        return plots.optimal_power_flow(solution)

    def _solve(self, run: Run) -> Findings:
        grid, model = self.case._grid, self._build()
        balances, line_limits = model.active_balance, model.line_limit  # an extension may take their names
        result = run.solve_for_duals(run.extend(model))
        price, output = duals(result, balances), values(model.output)
        buses = pd.DataFrame(
            {"load": grid.bus.pd, "price": price, "angle": np.degrees(values(model.angle))}, grid.bus.row
        )
        generators = pd.DataFrame({"generator": grid.gen.row + 1, "bus": grid.gen.bus.astype(int), "output": output})
        if self._ac:
            buses["voltage"], generators["reactive_output"] = values(model.voltage), values(model.reactive_output)
        buses = buses.reindex(range(len(self.case.bus)))
        buses.insert(0, "bus", self.case.bus[:, 0].astype(int))
        checks, flow = self._audit(model, result)
        branches = self._branches(duals(result, line_limits), flow)
        congested = branches[(branches["flow"] > branches["rating"] * (1 - 1e-5)) & (branches["shadow_price"] < -1e-6)]
        sensitivities = flow_sensitivities(grid, model, [], self._ac)
        with run.optional("the flow sensitivities"):
            sensitivities = flow_sensitivities(grid, model, (congested["branch"] - 1).tolist(), self._ac)
        return Findings(
            objective=result.objective or 0.0,
            answer=[
                f"The least cost is {self._units.money(result.objective or 0.0, 6)} an hour. Prices run from "
                f"{self._units.money(price.min())} to {self._units.money(price.max())} per MWh, "
                f"with {count(len(congested), 'congested line')}."
            ],
            summary={"load": grid.bus.pd.sum(), "generation": output.sum(), "congested_lines": len(congested)},
            tables={
                "buses": buses,
                "congested": congested.reset_index(drop=True),
                "flow_sensitivities": sensitivities,
                "generators": generators,
                "branches": branches,
            },
            checks=checks,
            assumptions=[
                "The AC model has losses, voltages and reactive power, and is not convex."
                if self._ac
                else "The DC model has no losses, voltages or reactive power, and follows MATPOWER's convention.",
                "Every generator in service runs; start-up costs play no part.",
                "A flow sensitivity is per MW of load at its own power factor, supplied by the slack, with the "
                "dispatch held.",
            ],
            warnings=[*grid.warnings, *self._not_modelled()],
            model=model,
            result=result,
        )

    def _branches(self, limit: np.ndarray, flow: np.ndarray) -> pd.DataFrame:
        grid = self.case._grid
        branch, has_rating, shadow = grid.branch, rated(grid), np.zeros(len(flow))
        shadow[has_rating] = (
            2 * branch.rate[has_rating] * limit.reshape(-1, 2).sum(axis=1) if self._ac else -np.abs(limit)
        )
        ends = {"branch": branch.row + 1, "from_bus": branch.start.astype(int), "to_bus": branch.end.astype(int)}
        return pd.DataFrame(
            ends | {"flow": flow, "rating": np.where(has_rating, branch.rate, np.nan), "shadow_price": shadow}
        )

    def _audit(self, model: Model, result: SolverResult) -> tuple[list[Check], np.ndarray]:
        """The checks, and each branch's flow as they recompute it."""
        grid, output, angle = self.case._grid, values(model.output), values(model.angle)
        branch, gen, bus = grid.branch, grid.gen, grid.bus
        across, outside = angle[branch.i] - angle[branch.j], [gen.pmin - output, output - gen.pmax]
        surplus = grid.at_buses(output) - bus.pd
        checks, powers = [], {"active": dict(zip(gen.row, output))}
        if self._ac:
            voltage, reactive = physics.phasors(model), values(model.reactive_output)
            mismatch = physics.injections(grid, voltage) - surplus - 1j * (grid.at_buses(reactive) - bus.qd)
            flow = np.abs(physics.branch_powers(grid, voltage)).max(axis=0)
            outside += [gen.qmin - reactive, reactive - gen.qmax]
            powers["reactive"] = dict(zip(gen.row, reactive))
            checks.append(
                check(
                    "voltages are within limits",
                    [bus.vmin - abs(voltage), abs(voltage) - bus.vmax],
                    rests_on=("voltage",),
                )
            )
        else:
            signed = grid.base * (across - np.radians(branch["shift"])) / (branch.x * branch.tap)
            leaving = np.bincount(branch.i, signed, len(bus)) - np.bincount(branch.j, signed, len(bus))
            mismatch, flow = leaving + bus.gs - surplus, np.abs(signed)
        low, high = angle_limits(grid)
        checks += [
            check(
                "power balances at every bus",
                np.abs(mismatch),
                grid.base,
                rests_on=("active_balance", "reactive_balance"),
            ),
            check("generators are within limits", outside, grid.base, rests_on=("output", "reactive_output")),
            check(
                "lines are within their ratings", (flow - branch.rate)[rated(grid)], grid.base, rests_on=("line_limit",)
            ),
            check("angles are within limits", [low - across, across - high], rests_on=("angle_limit",)),
        ]
        if not changes(model).objective:
            cost = sum(max(curve.levels(powers[power][row])) for (row, power), curve in self._costs.items())
            checks.append(
                check(
                    "the objective is the dispatch's cost",
                    abs(cost - (result.objective or 0.0)),
                    max(abs(cost), 1.0),
                    rests_on=("segments",),
                )
            )
        return checks, flow

    def _not_modelled(self) -> list[str]:
        gen, warnings = self.case._grid.gen, []
        if self._ac and self.case.gen[gen.row, 10:12].any():
            warnings.append("The generators' PQ capability curves are not modelled; only their plain limits are.")
        if self._ac and ((gen.pmin < 0) & (gen.pmax == 0)).any():
            warnings.append("Dispatchable loads count as generators, without their constant power factor.")
        return warnings
