"""Scale, start and solve the optimal power flow."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from drcontracts.core.run import Run
from drcontracts.core.variables import assign, duals, values
from drcontracts.modelling import Model
from drcontracts.network.algorithm import physics
from drcontracts.network.algorithm.angles import starting_angles
from drcontracts.network.algorithm.congestion import flow_sensitivities
from drcontracts.network.formulations.dispatch import build_ac_model, build_dc_model
from drcontracts.network.inputs.case import Grid
from drcontracts.network.inputs.costs import Costs
from drcontracts.solvers import SolverResult
from drcontracts.solvers.suffixes import set_size
from drcontracts.tolerances import NEAR, SAME


@dataclass(frozen=True)
class Dispatch:
    """A solved optimal power flow, with its prices and its congestion."""

    grid: Grid
    ac: bool
    price: np.ndarray  # at each bus
    flow: np.ndarray  # on each branch, worked out again from the voltages
    shadow_price: np.ndarray  # of each branch's rating
    congested: np.ndarray  # positions among the branches
    sensitivity: np.ndarray | None  # by bus and congested branch, if any were worked out
    model: Model
    result: SolverResult

    def generator_costs(self, costs: Costs) -> list[float]:
        """Return the cost per hour on each cost curve, at the outputs that were found."""
        outputs = {"active": self.model.output, "reactive": self.model.component("reactive_output")}
        return [curve.at(outputs[power][row].value) for (row, power), curve in costs.items()]


def scaled_model(grid: Grid, costs: Costs, ac: bool) -> Model:
    """Return the AC or the DC model with its sizes, started with each generator as near to idle as it may be."""
    model = build_ac_model(grid, costs) if ac else build_dc_model(grid, costs)
    start = {"active": np.clip(0, grid.gen.pmin, grid.gen.pmax), "reactive": np.clip(0, grid.gen.qmin, grid.gen.qmax)}
    assign(model.output, start["active"])
    set_size(model.output, grid.base)
    if ac:
        assign(model.angle, starting_angles(grid))
        assign(model.voltage, grid.set_point)
        assign(model.reactive_output, start["reactive"])
        set_size(model.reactive_output, grid.base)
        set_size(model.angle, 1)
        set_size(model.voltage, 1)
    else:
        assign(model.angle, np.radians(grid.bus.va))
        usual = float(np.median(np.abs(grid.dc_susceptance))) if len(grid.branch) else grid.base
        set_size(model.angle, grid.base / usual)

    place = {row: k for k, row in enumerate(model.generators)}
    assign(model.segment_cost, [costs[row, power].at(start[power][place[row]]) for row, power in model.segmented])
    levels = [abs(level) for curve in model.segmented for level in costs[curve].levels(grid.base)]
    set_size(model.segment_cost, max(levels, default=0) or 1)
    return model


def find_dispatch(grid: Grid, costs: Costs, ac: bool, run: Run) -> Dispatch:
    """Solve the optimal power flow, and return it with its prices, congested lines and flow sensitivities."""
    model = scaled_model(grid, costs, ac)
    balances, line_limits = model.active_balance, model.line_limit  # an extension may take their names
    result = run.solve_for_duals(run.extend(model))
    # An extension may maximise its objective, and a price is still what one more MW loses.
    price = result.sense * duals(result, balances)
    shadow_price = _shadow_prices(grid, result.sense * duals(result, line_limits), ac)
    if ac:
        flow = np.abs(physics.branch_powers(grid, physics.phasors(model))).max(axis=0)
    else:
        flow = np.abs(physics.dc_flows(grid, values(model.angle)))
    priced = shadow_price < -SAME * np.abs(price).max()
    congested = np.flatnonzero(grid.rated & (flow > grid.branch.rate * (1 - NEAR)) & priced)
    sensitivity = None
    if len(congested):
        with run.optional("the flow sensitivities"):
            sensitivity = flow_sensitivities(grid, model, congested, ac)
    return Dispatch(grid, ac, price, flow, shadow_price, congested, sensitivity, model, result)


def dispatched(grid: Grid, solved: Model) -> Grid:
    """Return the grid with a solved AC model's outputs and voltages as its set-points."""
    bus, gen = grid.bus.copy(), grid.gen.copy()
    bus.va, bus.vm = np.degrees(values(solved.angle)), values(solved.voltage)
    gen.pg, gen.qg = values(solved.output), values(solved.reactive_output)
    gen.vg = bus.vm[gen.at]
    return replace(grid, bus=bus, gen=gen)


def _shadow_prices(grid: Grid, limit_duals: np.ndarray, ac: bool) -> np.ndarray:
    """Return each rating's shadow price per MVA. The AC model limits the square of the flow, at both ends."""
    shadow = np.zeros(len(grid.branch))
    if ac:
        shadow[grid.rated] = 2 * grid.branch.rate[grid.rated] * limit_duals.reshape(-1, 2).sum(axis=1)
    else:
        shadow[grid.rated] = -np.abs(limit_duals)
    return shadow
