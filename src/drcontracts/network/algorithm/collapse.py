"""Scale, start and solve the loading-margin model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drcontracts.core.extension import allows, changes, touches
from drcontracts.core.run import Run
from drcontracts.core.variables import assign, duals
from drcontracts.modelling import Model, Variable
from drcontracts.network.algorithm import physics
from drcontracts.network.algorithm.continuation import Point, approach_collapse, mismatch, switched_sides
from drcontracts.network.formulations.loading_margin import build_model, set_reactive_limit
from drcontracts.network.inputs.loading import Loading
from drcontracts.solvers import SolverResult
from drcontracts.solvers.control import check_time
from drcontracts.solvers.suffixes import set_size
from drcontracts.tolerances import SAME

# Fences round the start: wide enough to hold the nose, and too narrow to hold another branch of solutions.
MARGIN_RADIUS = 0.01  # of the load
ANGLE_RADIUS = 0.1  # radians


@dataclass(frozen=True)
class Collapse:
    point: Point
    approach: Point  # as far as stepping the load up got
    weights: np.ndarray  # the duals of the active balances, then of the reactive ones
    extension_binds: bool  # whether an extension may have kept it from the nose
    model: Model
    result: SolverResult


def scaled_model(loading: Loading, start: Point) -> Model:
    grid, model = loading.grid, build_model(loading)
    set_size(model.margin, loading.total + abs(start.added))
    set_size(model.slack_output, grid.base)
    set_size(model.reactive_output, grid.base)
    set_size(model.angle, 1)
    set_size(model.voltage, 1)

    unscheduled = mismatch(loading, start)
    model.margin.set_value(start.added)
    model.slack_output.set_value(unscheduled.real[grid.slack])
    assign(model.voltage, np.abs(start.voltage))
    assign(model.angle, np.angle(start.voltage))
    assign(model.reactive_output, unscheduled.imag[grid.regulated])
    _set_reactive_limits(model, loading, start.side)
    return model


def find_collapse(loading: Loading, run: Run) -> Collapse:
    """Buses that end at a corner change side, for as long as that lets the load grow."""
    approach = approach_collapse(loading)
    model = run.extend(scaled_model(loading, approach))
    extension_binds = not changes(model).only_constrains or not allows(model)
    # Fences keep Ipopt from jumping to another branch. They stand only where the extensions allow the
    # nose itself, and the audit shows that none binds.
    if not extension_binds:
        _fence(model.margin, MARGIN_RADIUS * (loading.total + abs(approach.added)))
        for angle in model.angle.values():
            _fence(angle, ANGLE_RADIUS)
    sides, before = approach.side, -np.inf
    while True:
        check_time()
        result = run.solve_for_duals(model, warm=True)
        point = Point(model.margin.value, physics.phasors(model), sides)
        sides = switched_sides(loading, point, SAME)
        if (sides == point.side).all() or point.added <= before + SAME * loading.grid.base:
            break
        before = point.added
        _set_reactive_limits(model, loading, sides)
    extension_binds = extension_binds or touches(model)
    weights = np.concatenate([duals(result, model.active_balance), duals(result, model.reactive_balance)])
    return Collapse(point, approach, weights, extension_binds, model, result)


def _set_reactive_limits(model: Model, loading: Loading, sides: np.ndarray) -> None:
    if loading.reactive_limits:
        for k in np.flatnonzero(loading.grid.regulated):
            set_reactive_limit(model, loading.grid.numbers[k], sides[k])


def _fence(variable: Variable, reach: float) -> None:
    low, high = variable.bounds
    variable.setlb(max(variable.value - reach, -np.inf if low is None else low))
    variable.setub(min(variable.value + reach, np.inf if high is None else high))
