"""Scale, start and solve the loading-margin model."""

from __future__ import annotations

import logging
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace

import numpy as np

from drcontracts.core.extension import allows, changes, touches
from drcontracts.core.run import Run
from drcontracts.core.variables import assign, duals
from drcontracts.errors import SolveError
from drcontracts.modelling import Model
from drcontracts.modelling.members import bounds_of
from drcontracts.network.algorithm import physics
from drcontracts.network.algorithm.continuation import Point, approach_collapse, mismatch, switched_sides
from drcontracts.network.formulations.loading_margin import build_model, set_reactive_limit
from drcontracts.network.inputs.loading import Loading
from drcontracts.solvers import SolverResult
from drcontracts.solvers.control import check_time
from drcontracts.solvers.gate.decision import contradiction, relabel
from drcontracts.solvers.suffixes import set_size
from drcontracts.tolerances import SAME

# The trust region round the start: wide enough to hold the nose, and too narrow to hold another branch of solutions.
MARGIN_RADIUS = 0.01  # of the load
ANGLE_RADIUS = 0.1  # radians

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Collapse:
    """A solved loading-margin model, with the operating point that it found."""

    point: Point
    approach: Point  # as far as stepping the load up got
    weights: np.ndarray  # the duals of the active balances, then of the reactive ones
    extension_binds: bool  # whether an extension may have kept it from the nose
    model: Model
    result: SolverResult


def scaled_model(loading: Loading, start: Point) -> Model:
    """Return the model with its sizes, started at this point and with the same generators at their limits."""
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
    if loading.reactive_limits:
        for k in np.flatnonzero(grid.regulated):
            set_reactive_limit(model, grid.numbers[k], start.side[k])
    return model


def find_collapse(loading: Loading, run: Run) -> Collapse:
    """Return the point of collapse, or the best point that the extensions allow.

    The nose joins the working branch of solutions to one of low voltages. A solver that must leave it may go down
    either, so an extension that may bind is started further back as well. Of equal answers, the first is kept.
    """
    path = approach_collapse(loading)
    model = run.extend(scaled_model(loading, path[-1]))
    if _is_allowed(model):
        return _switch_and_solve(loading, model, path[-1], path[-1], run)
    found, errors = [], []
    for start in _other_starts(loading, path, run):
        log.info("The extension may bind, so the solver starts at a margin of %.6g MW.", start.added)
        try:
            found.append(_switch_and_solve(loading, run.extend(scaled_model(loading, start)), start, path[-1], run))
        except SolveError as error:
            check_time()
            errors.append(error)
    if not found:
        raise errors[0]
    best = max(_gain(each.result) for each in found)
    return next(each for each in found if _gain(each.result) >= best - each.result.tolerance)


def _is_allowed(model: Model) -> bool:
    """Return whether the extensions only add limits, and the model's starting point is known to meet them."""
    return changes(model).only_constrains and allows(model) and contradiction(model) is None


def _other_starts(loading: Loading, path: list[Point], run: Run) -> list[Point]:
    """Return the furthest point of the approach that the extensions allow, or both of its ends if none is known."""
    allowed = bisect_left(path, True, key=lambda point: not _is_allowed(run.extend(scaled_model(loading, point))))
    if allowed:
        return [path[allowed - 1]]
    within_limits = [replace(path[0], side=np.zeros_like(path[0].side))] if path[0].side.any() else []
    return [path[0], *within_limits, path[-1]]


def _gain(result: SolverResult) -> float:
    return -result.sense * (result.objective or 0.0)


def _switch_and_solve(loading: Loading, model: Model, start: Point, nose: Point, run: Run) -> Collapse:
    """Solve a model from its start, and again while switching generators at their limits improves the objective.

    Each model is built and extended afresh, so that no switch undoes a bound that an extension has set.
    """
    extension_binds, before = start is not nose or not _is_allowed(model), -np.inf
    while True:
        with nullcontext() if extension_binds else _trust_region(model, loading):
            result = run.solve_for_duals(model, warm=True)
        point = Point(model.margin.value, physics.phasors(model), start.side)
        start = replace(point, side=switched_sides(loading, point, SAME))
        if (start.side == point.side).all() or _gain(result) <= before + result.tolerance:
            break
        log.info("%d generators reach or leave a limit, so the model is solved again.", sum(start.side != point.side))
        before, model = _gain(result), run.extend(scaled_model(loading, start))
    weights = np.concatenate([duals(result, model.active_balance), duals(result, model.reactive_balance)])
    # A solver's bound would hold only inside the trust region, and for these generators at their limits.
    verdict = relabel(result, None, parts=[result])
    return Collapse(point, nose, weights, extension_binds or touches(model), model, verdict)


@contextmanager
def _trust_region(model: Model, loading: Loading) -> Iterator[None]:
    """Keep the margin and the angles near their present values, so that Ipopt cannot jump to another branch.

    The audit shows that none of these bounds binds.
    """
    radii = [(model.margin, MARGIN_RADIUS * (loading.total + abs(model.margin.value)))]
    radii += [(angle, ANGLE_RADIUS) for angle in model.angle.values()]
    stated = [(variable, variable.bounds) for variable, _ in radii]
    for variable, radius in radii:
        low, high = bounds_of(variable)
        variable.bounds = max(variable.value - radius, low), min(variable.value + radius, high)
    try:
        yield
    finally:
        for variable, bounds in stated:
            variable.bounds = bounds
