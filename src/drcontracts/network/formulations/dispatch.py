"""The optimal power flow: the cheapest dispatch that the AC or the DC power flow can carry."""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from drcontracts.core.variables import parameter
from drcontracts.modelling import Expression, Model
from drcontracts.network.formulations.power_flow import add_ac_flow, add_dc_flow, at_each_bus, network_model
from drcontracts.network.inputs.case import Grid
from drcontracts.network.inputs.costs import Costs


def build_ac_model(grid: Grid, costs: Costs) -> Model:
    """Return the cheapest dispatch under the AC power flow, with limits on voltages and on apparent power."""
    model = _new_dispatch(grid)
    model.min_reactive_output = parameter(model.generators, grid.gen.qmin, "A generator's least output, in MVAr")
    model.max_reactive_output = parameter(model.generators, grid.gen.qmax, "A generator's most output, in MVAr")
    model.min_voltage = parameter(model.buses, grid.bus.vmin, "A bus's lowest voltage, per unit")
    model.max_voltage = parameter(model.buses, grid.bus.vmax, "A bus's highest voltage, per unit")

    model.reactive_output = pyo.Var(
        model.generators,
        bounds=lambda m, g: (m.min_reactive_output[g], m.max_reactive_output[g]),
        doc="A generator's reactive output, in MVAr, is within its limits",
    )

    @model.Expression(model.buses, doc="The reactive power that enters a bus is its generators' output")
    def reactive_injection(m: Model, k: int) -> Expression:
        return sum(m.reactive_output[g] for g in m.generators_at[k])

    add_ac_flow(model, grid)
    for k in model.buses:
        model.voltage[k].bounds = (model.min_voltage[k], model.max_voltage[k])
    _add_cost(model, costs)

    @model.Constraint(
        model.rated, model.ends, doc="The square of the apparent power at each end of a branch is at most its rating's"
    )
    def line_limit(m: Model, branch: int, end: str) -> Expression:
        return m.active_flow[branch, end] ** 2 + m.reactive_flow[branch, end] ** 2 <= m.rating[branch] ** 2

    _add_angle_limits(model, grid)
    return model


def build_dc_model(grid: Grid, costs: Costs) -> Model:
    """Return the cheapest dispatch under the DC power flow, with a limit on each rated branch."""
    model = _new_dispatch(grid)
    add_dc_flow(model, grid)
    _add_cost(model, costs)

    @model.Constraint(model.rated, doc="The flow along a branch, either way, is within its rating")
    def line_limit(m: Model, branch: int) -> Expression:
        return -m.rating[branch], m.flow[branch], m.rating[branch]

    _add_angle_limits(model, grid)
    return model


def _new_dispatch(grid: Grid) -> Model:
    """Return a network model with the generators' active outputs and the branches' ratings."""
    model = network_model("optimal-power-flow", grid)
    model.generators = pyo.Set(
        initialize=grid.gen.row.tolist(), doc="The generators in service, by their rows of the case, from 0"
    )
    model.generators_at = at_each_bus(model, zip(map(int, grid.gen.bus), model.generators), "The generators at a bus")
    model.rated = pyo.Set(initialize=grid.branch.row[grid.rated].tolist(), doc="The branches that have a rating")

    model.rating = parameter(model.rated, grid.branch.rate[grid.rated], "A branch's long-term rating, in MVA")
    model.min_output = parameter(model.generators, grid.gen.pmin, "A generator's least output, in MW")
    model.max_output = parameter(model.generators, grid.gen.pmax, "A generator's most output, in MW")

    model.output = pyo.Var(
        model.generators,
        bounds=lambda m, g: (m.min_output[g], m.max_output[g]),
        doc="A generator's active output, in MW, is within its limits",
    )

    @model.Expression(model.buses, doc="The active power that enters a bus is its generators' output")
    def active_injection(m: Model, k: int) -> Expression:
        return sum(m.output[g] for g in m.generators_at[k])

    return model


def _add_cost(model: Model, costs: Costs) -> None:
    """Add the objective. A piecewise-linear cost becomes a variable that lies above each of its segments."""
    terms = {(*curve, *term): value for curve, cost in costs.items() for term, value in cost.terms().items()}
    model.cost_curves = pyo.Set(
        initialize=list(costs), dimen=2, doc="The outputs that have a cost: a generator, and active or reactive"
    )
    model.segmented = pyo.Set(
        initialize=[curve for curve, cost in costs.items() if len(cost.pieces) > 1],
        dimen=2,
        doc="The cost curves that are piecewise linear; each other curve is one polynomial, its piece 0",
    )
    model.cost_segments = pyo.Set(
        initialize=[(*curve, piece) for curve in model.segmented for piece in range(len(costs[curve].pieces))],
        dimen=3,
        doc="The straight pieces of the piecewise-linear cost curves",
    )
    model.degrees = pyo.Set(initialize=sorted({term[-1] for term in terms}), doc="The powers of output in the costs")
    model.cost_terms = pyo.Set(initialize=list(terms), dimen=4, doc="The costs' terms: a curve, a piece and a degree")

    model.cost_coefficient = parameter(model.cost_terms, list(terms.values()), "The coefficient of a term of a cost")

    model.segment_cost = pyo.Var(model.segmented, doc="The cost per hour of an output whose cost is piecewise linear")

    def level(m: Model, g: int, power: str, piece: int) -> Expression:
        output = m.output[g] if power == "active" else m.reactive_output[g]
        degrees = [n for n in m.degrees if (g, power, piece, n) in m.cost_terms]
        return sum(m.cost_coefficient[g, power, piece, n] * (output**n if n else 1) for n in degrees)

    @model.Objective(doc="The generators' cost per hour is as low as it can be")
    def cost(m: Model) -> Expression:
        return pyo.quicksum(
            m.segment_cost[g, power] if (g, power) in m.segmented else level(m, g, power, 0)
            for g, power in m.cost_curves
        )

    @model.Constraint(model.cost_segments, doc="A piecewise-linear cost lies on or above each of its segments")
    def segments(m: Model, g: int, power: str, piece: int) -> Expression:
        return m.segment_cost[g, power] - level(m, g, power, piece) >= 0


def _add_angle_limits(model: Model, grid: Grid) -> None:
    """Add a limit on the angle across each branch for which the case gives one."""
    low, high = grid.angle_limits
    limited = np.isfinite(low) | np.isfinite(high)
    model.angle_limited = pyo.Set(
        initialize=grid.branch.row[limited].tolist(), doc="The branches that have a limit on the angle across them"
    )

    model.min_angle = parameter(model.angle_limited, low[limited], "The least angle across a branch, in radians")
    model.max_angle = parameter(model.angle_limited, high[limited], "The largest angle across a branch, in radians")

    @model.Constraint(model.angle_limited, doc="The angle across a branch is within its limits")
    def angle_limit(m: Model, branch: int) -> Expression:
        across = m.angle[m.from_bus[branch]] - m.angle[m.to_bus[branch]]
        return m.min_angle[branch], across, m.max_angle[branch]
