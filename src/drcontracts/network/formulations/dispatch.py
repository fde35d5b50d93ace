"""The optimal-power-flow model, AC or DC."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from drcontracts.core.variables import assign, parameter, values
from drcontracts.modelling import Model
from drcontracts.network.algorithm.angles import starting_angles
from drcontracts.network.formulations.power_flow import Injection, add_ac_flow, add_dc_flow, start_model
from drcontracts.network.inputs.case import Grid
from drcontracts.network.inputs.costs import GeneratorCost
from drcontracts.solvers.hints import set_size

Costs = dict[tuple[int, str], GeneratorCost]  # by generator row, and "active" or "reactive"


def rated(grid: Grid) -> np.ndarray:
    return (grid.branch.rate > 0) & np.isfinite(grid.branch.rate)


def angle_limits(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """In MATPOWER, a pair of zeros or a full turn means no limit."""
    low, high = grid.branch.angmin, grid.branch.angmax
    unset = (low == 0) & (high == 0)
    return np.radians(np.where(unset | (low <= -360), -np.inf, low)), np.radians(
        np.where(unset | (high >= 360), np.inf, high)
    )


def build_model(grid: Grid, costs: Costs, ac: bool) -> Model:
    model = start_model("optimal-power-flow", grid)
    model.generators = pyo.Set(initialize=grid.gen.row.tolist(), doc="Generators in service: rows of the case, from 0")
    model.output = _output(model, grid.gen.pmin, grid.gen.pmax, "Active output, within its limits")
    if ac:
        assign(model.angle, starting_angles(grid))
        model.reactive_output = _output(model, grid.gen.qmin, grid.gen.qmax, "Reactive output, within its limits")
        add_ac_flow(model, grid, _at_bus(grid, model.output), _at_bus(grid, model.reactive_output))
        for voltage, low, high in zip(model.voltage.values(), grid.bus.vmin.tolist(), grid.bus.vmax.tolist()):
            voltage.bounds = (low, high)
    else:
        add_dc_flow(model, grid, _at_bus(grid, model.output))
    _add_cost(model, grid, costs)

    model.rated = pyo.Set(initialize=grid.branch.row[rated(grid)].tolist(), doc="Branches that have a rating")
    model.rating = parameter(model.rated, grid.branch.rate[rated(grid)], "Long-term rating, in MVA")
    if ac:
        model.line_limit = pyo.Constraint(
            model.rated,
            ["from", "to"],
            rule=lambda m, k, end: m.active_flow[k, end] ** 2 + m.reactive_flow[k, end] ** 2 <= m.rating[k] ** 2,
            doc="The square of the apparent power at each end is at most the rating's",
        )
    else:
        model.line_limit = pyo.Constraint(
            model.rated, rule=lambda m, k: (-m.rating[k], m.flow[k], m.rating[k]), doc="The flow is within the rating"
        )
    angle, columns = list(model.angle.values()), (grid.branch.row, grid.branch.i, grid.branch.j, *angle_limits(grid))
    spreads = {
        row: (low, angle[i] - angle[j], high)
        for row, i, j, low, high in zip(*(column.tolist() for column in columns))
        if np.isfinite([low, high]).any()
    }
    model.angle_limit = pyo.Constraint(
        list(spreads), rule=lambda _, row: spreads[row], doc="The angle across a branch is within its limits"
    )
    return model


def dispatched(grid: Grid, solved: Model, ac: bool) -> Grid:
    """The grid with a solved model's outputs and voltages as its set-points."""
    bus, gen = grid.bus.copy(), grid.gen.copy()
    bus.va, gen.pg = np.degrees(values(solved.angle)), values(solved.output)
    if ac:
        bus.vm, gen.qg = values(solved.voltage), values(solved.reactive_output)
        gen.vg = bus.vm[gen.at]
    return replace(grid, bus=bus, gen=gen)


def _output(model: Model, low: np.ndarray, high: np.ndarray, doc: str) -> Any:
    limits = dict(zip(model.generators, zip(low.tolist(), high.tolist())))
    return pyo.Var(
        model.generators, bounds=lambda _, g: limits[g], initialize=lambda _, g: float(np.clip(0, *limits[g])), doc=doc
    )


def _at_bus(grid: Grid, output: Any) -> Injection:
    set_size(output, grid.base)
    return lambda k: sum(output[row] for row in grid.gen.row[grid.gen.at == k].tolist())


def _add_cost(model: Model, grid: Grid, costs: Costs) -> None:
    levels = {
        (row, power): cost.levels((model.output if power == "active" else model.reactive_output)[row])
        for (row, power), cost in costs.items()
    }
    segmented = [key for key, pieces in levels.items() if len(pieces) > 1]
    model.segment_cost = pyo.Var(segmented, doc="The cost of a generator whose cost is piecewise linear")
    assign(model.segment_cost, [max(map(pyo.value, levels[key])) for key in segmented])
    set_size(
        model.segment_cost, max([abs(level) for key in segmented for level in costs[key].levels(grid.base)] or [1]) or 1
    )
    model.segments = pyo.Constraint(
        [(*key, piece) for key in segmented for piece in range(len(levels[key]))],
        rule=lambda m, row, power, piece: m.segment_cost[row, power] - levels[row, power][piece] >= 0,
        doc="It lies on or above each of its segments",
    )
    model.cost = pyo.Objective(
        expr=pyo.quicksum(model.segment_cost[key] if len(pieces) > 1 else pieces[0] for key, pieces in levels.items()),
        doc="The generators' cost per hour",
    )
