"""Recheck a network's answers with complex matrices, apart from the models' constraints."""

from __future__ import annotations

import numpy as np

from drcontracts.core.audit import Check, check, excused
from drcontracts.core.extension import changes
from drcontracts.core.variables import values
from drcontracts.network.algorithm import physics
from drcontracts.network.algorithm.collapse import Collapse
from drcontracts.network.algorithm.continuation import mismatch
from drcontracts.network.algorithm.dispatch import Dispatch
from drcontracts.network.inputs.costs import Costs
from drcontracts.network.inputs.loading import Loading
from drcontracts.tolerances import SAME, SMALL_OBJECTIVE

# How far short of the nose stepping the load up may stop. Voltages move much faster than the load there.
VOLTAGE_SHORTFALL = 0.05  # per unit
LOAD_SHORTFALL = 1e-4  # of the load

_BALANCES = ("active_balance", "reactive_balance")


def audit_collapse(loading: Loading, found: Collapse) -> list[Check]:
    """Return the checks that the point is a power flow within the reactive limits, and is the nose."""
    grid, point = loading.grid, found.point
    low, high = loading.limits
    unscheduled = mismatch(loading, point) / grid.base
    residual = np.concatenate([unscheduled.real, unscheduled.imag])[physics.unknowns(grid, grid.regulated)]
    drift = np.where(grid.regulated, np.abs(point.voltage) - grid.set_point, 0.0)
    above, below = unscheduled.imag - high / grid.base, low / grid.base - unscheduled.imag
    at_the_nose = _at_the_nose(loading, found, drift)
    return [
        check("power balances at every bus", np.abs(residual), rests_on=_BALANCES),
        check(
            "generators hold their voltages, or are at a reactive limit",
            [np.minimum(-drift, -above), np.minimum(drift, -below), above, below],
            rests_on=("voltage", "reactive_output"),
        ),
        *(excused(at_the_nose) if found.extension_binds else at_the_nose),
    ]


def _at_the_nose(loading: Loading, found: Collapse, drift: np.ndarray) -> list[Check]:
    """Return the checks that the duals are a left null vector of the Jacobian, and that the branch is right.

    `drift` is each regulated bus's voltage less its set-point.
    """
    grid, point = loading.grid, found.point
    nowhere = np.zeros(len(drift), dtype=bool)
    matrix = physics.jacobian(grid, point.voltage, nowhere)
    weights = found.weights[physics.unknowns(grid, nowhere)]
    # A bus at a corner both holds its voltage and is at its limit, so its voltage is no unknown.
    free = np.concatenate([np.ones(len(drift) - 1, dtype=bool), ~grid.regulated | (np.abs(drift) > SAME)])
    size = np.abs(weights).max(initial=0.0) * abs(matrix).max()
    distance = max(
        np.abs(point.voltage - found.approach.voltage).max() - VOLTAGE_SHORTFALL,
        abs(point.added - found.approach.added) / (loading.total + abs(point.added)) - LOAD_SHORTFALL,
    )
    return [
        check("the sensitivities are those of a point of collapse", np.abs(weights @ matrix)[free], size),
        check("raising the load step by step leads there", distance),
    ]


def audit_dispatch(found: Dispatch, costs: Costs) -> list[Check]:
    """Return the checks that the dispatch balances every bus, keeps every limit and costs what is said."""
    grid, model = found.grid, found.model
    branch, gen, bus = grid.branch, grid.gen, grid.bus
    output, angle = values(model.output), values(model.angle)
    surplus = grid.at_buses(output) - bus.pd
    outside = [gen.pmin - output, output - gen.pmax]
    checks = []
    if found.ac:
        voltage, reactive = physics.phasors(model), values(model.reactive_output)
        unbalanced = physics.injections(grid, voltage) - surplus - 1j * (grid.at_buses(reactive) - bus.qd)
        outside += [gen.qmin - reactive, reactive - gen.qmax]
        beyond = [bus.vmin - abs(voltage), abs(voltage) - bus.vmax]
        checks.append(check("voltages are within limits", beyond, rests_on=("voltage",)))
    else:
        flow = physics.dc_flows(grid, angle)
        leaving = np.bincount(branch.i, flow, len(bus)) - np.bincount(branch.j, flow, len(bus))
        unbalanced = leaving + bus.gs - surplus
    low, high = grid.angle_limits
    across = angle[branch.i] - angle[branch.j]
    overload = (found.flow - branch.rate)[grid.rated]
    checks += [
        check("power balances at every bus", np.abs(unbalanced), grid.base, rests_on=_BALANCES),
        check("generators are within limits", outside, grid.base, rests_on=("output", "reactive_output")),
        check("lines are within their ratings", overload, grid.base, rests_on=("line_limit",)),
        check("angles are within limits", [low - across, across - high], rests_on=("angle_limit",)),
    ]
    if not changes(model).objective:
        checks.append(_check_cost(found, costs))
    return checks


def _check_cost(found: Dispatch, costs: Costs) -> Check:
    """Return the check that the objective is what the case's cost curves charge for the dispatch."""
    amounts = found.generator_costs(costs)
    # A solver leaves a trace between a piecewise-linear cost and its variable, even where nothing costs anything.
    segments = [level for curve in costs.values() if len(curve.pieces) > 1 for level in curve.levels(found.grid.base)]
    size = max(np.abs(amounts).sum(), SMALL_OBJECTIVE * np.abs(segments).max(initial=0.0))
    error = abs(sum(amounts) - (found.result.objective or 0.0))
    return check("the objective is the dispatch's cost", error, size, rests_on=("segments",))
