"""The loading-margin model (section 2 of Fahrioglu and Alvarado's contracts paper), and its audit.

It asks for the most load that the power flow can take. At that point the balance equations'
duals are the left eigenvector of (12).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from drcontracts.core.audit import Check, check, excused
from drcontracts.core.extension import allows, changes, touches
from drcontracts.core.run import Run
from drcontracts.core.variables import assign, duals
from drcontracts.modelling import Model
from drcontracts.network.algorithm import physics
from drcontracts.network.algorithm.continuation import AT_LIMIT, Loading, Point
from drcontracts.network.formulations.power_flow import add_held_dispatch, start_model
from drcontracts.solvers import SolverResult
from drcontracts.solvers.control import check_time
from drcontracts.solvers.hints import set_size


@dataclass(frozen=True)
class Collapse:
    point: Point
    approach: Point  # as far as stepping the load up got
    weights: np.ndarray  # the duals of the active balances, then of the reactive ones
    moved: bool  # whether an extension may have kept it from the nose
    model: Model
    result: SolverResult


def build_model(loading: Loading, start: Point) -> Model:
    grid = loading.grid
    model = start_model("loading-margin", grid)
    model.margin = pyo.Var(bounds=(-loading.total, None), doc="Load L added in the chosen direction, in MW")
    set_size(model.margin, loading.total + abs(start.added))
    model.loading = pyo.Objective(expr=model.margin, sense=pyo.maximize, doc="The most load that has a power flow")
    add_held_dispatch(model, grid, model.margin, loading.pattern)

    mismatch = loading.mismatch(start)
    model.margin.set_value(start.added)
    model.slack_output.set_value(mismatch.real[grid.slack])
    assign(model.voltage, np.abs(start.voltage))
    assign(model.angle, np.angle(start.voltage))
    assign(model.reactive_output, mismatch.imag[grid.regulated])
    _take_sides(model, loading, start.side)
    return model


def _take_sides(model: Model, loading: Loading, sides: np.ndarray) -> None:
    """A bus holds its voltage within its reactive limits, or sits at one with its voltage on the proper side."""
    grid = loading.grid
    for k in np.flatnonzero(grid.regulated & loading.reactive_limits):
        voltage, output = model.voltage[grid.numbers[k]], model.reactive_output[grid.numbers[k]]
        set_point, low, high = (float(column[k]) for column in (grid.set_point, *loading.limits))
        voltage.bounds, output.bounds = (0, None), (low, max(low, high))
        if sides[k] == 0:
            voltage.fix(set_point)
            output.unfix()
        else:
            output.fix(high if sides[k] > 0 else low, skip_validation=True)
            voltage.unfix()
            if low < high:
                voltage.bounds = (0, set_point) if sides[k] > 0 else (set_point, None)


def find_collapse(loading: Loading, run: Run) -> Collapse:
    """Buses that end at a corner change side, for as long as that lets the load grow."""
    approach = loading.approach_collapse()
    model, sides, before = run.extend(build_model(loading, approach)), approach.side, -np.inf
    # Fences keep Ipopt from jumping to another branch. They stand only where the extensions allow the
    # nose itself, and the audit shows that none binds.
    if not (moved := not changes(model).only_constrains or not allows(model)):
        reach = 0.01 * (loading.total + abs(approach.added))
        _fence(model.margin, reach)
        for angle in model.angle.values():
            _fence(angle, 0.1)
    while True:
        check_time()
        result = run.solve_for_duals(model, warm=True)
        point = Point(model.margin.value, physics.phasors(model), sides)
        sides = loading.sides(point, AT_LIMIT)
        if (sides == point.side).all() or point.added <= before + AT_LIMIT * loading.grid.base:
            break
        before = point.added
        _take_sides(model, loading, sides)
    moved = moved or touches(model)
    weights = np.concatenate([duals(result, model.active_balance), duals(result, model.reactive_balance)])
    return Collapse(point, approach, weights, moved, model, result)


def _fence(variable: Any, reach: float) -> None:
    low, high = variable.bounds
    variable.setlb(max(variable.value - reach, -np.inf if low is None else low))
    variable.setub(min(variable.value + reach, np.inf if high is None else high))


def audit_collapse(loading: Loading, found: Collapse) -> list[Check]:
    grid, point, (low, high) = loading.grid, found.point, loading.limits
    mismatch = loading.mismatch(point) / grid.base
    residual = np.concatenate([mismatch.real, mismatch.imag])[physics.unknowns(grid, grid.regulated)]
    drift = (np.abs(point.voltage) - grid.set_point) * grid.regulated
    above, below = mismatch.imag - high / grid.base, low / grid.base - mismatch.imag

    # A bus at a corner both holds its voltage and is at its limit, so its voltage is no unknown.
    nowhere = np.zeros(len(drift), dtype=bool)
    matrix, weights = physics.jacobian(grid, point.voltage, nowhere), found.weights[physics.unknowns(grid, nowhere)]
    free = np.concatenate([np.ones(len(drift) - 1, dtype=bool), ~grid.regulated | (np.abs(drift) > AT_LIMIT)])
    size = np.abs(weights).max(initial=0.0) * abs(matrix).max()
    apart = max(
        np.abs(point.voltage - found.approach.voltage).max() - 0.05,
        abs(point.added - found.approach.added) / (loading.total + abs(point.added)) - 1e-4,
    )
    at_the_nose = [
        check("the sensitivities are those of a point of collapse", np.abs(weights @ matrix)[free], size),
        check("raising the load step by step leads there", apart),
    ]
    return [
        check("power balances at every bus", np.abs(residual), rests_on=("active_balance", "reactive_balance")),
        check(
            "generators hold their voltages, or are at a reactive limit",
            [np.minimum(-drift, -above), np.minimum(drift, -below), above, below],
            rests_on=("voltage", "reactive_output"),
        ),
        *(excused(at_the_nose) if found.moved else at_the_nose),
    ]
