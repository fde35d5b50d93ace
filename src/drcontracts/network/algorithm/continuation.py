"""Raise the load step by step with Newton's method, to start the loading-margin model on the right branch.

The power-flow equations have several branches of solutions, and only the base case's own counts.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np

from drcontracts.errors import SolveError
from drcontracts.network.algorithm import physics
from drcontracts.network.algorithm.angles import starting_angles
from drcontracts.network.inputs.loading import Loading
from drcontracts.solvers.control import check_time
from drcontracts.tolerances import SAME, TRACE

FIRST_STRIDE = 1 / 8  # of the load, so that a usual margin is a few steps away
LENGTHEN, SHORTEN = 1.3, 3  # a stride grows gently after a success, and shrinks fast near the nose
LARGEST_MOVE = 0.3  # per unit; a voltage that moves further in one step has jumped to another branch
UNBOUNDED = 1e5  # times the load; a margin beyond this has no nose
MOST_SWITCHES = 15  # rounds of buses changing side in one step, after which they are going in circles
LOAD_CUTS = np.arange(0, 1, 0.1)  # shares of the load to take off, since the case itself may be past collapse

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Point:
    """A power flow with some load `added`.

    `side` is 0 at a bus that holds its voltage (PV), and 1 or -1 at one that sits at its upper or lower reactive limit
    (PQ).
    """

    added: float
    voltage: np.ndarray
    side: np.ndarray


def approach_collapse(loading: Loading) -> list[Point]:
    """Raise the load until Newton's method fails, and return the points reached, with the nose last."""
    path, stride = [_first_point(loading)], FIRST_STRIDE * loading.total
    while stride > SAME * (loading.total + abs((point := path[-1]).added)):
        if point.added > UNBOUNDED * loading.total:
            raise SolveError("the margin is unbounded: in this direction the load can grow without limit", "unbounded")
        further = _step(loading, point, point.added + stride)
        if further is not None and np.abs(further.voltage - point.voltage).max() < LARGEST_MOVE:
            path.append(further)
            stride *= LENGTHEN
        else:
            stride /= SHORTEN
    log.info("Raising the load step by step added %.6g MW.", path[-1].added)
    return path


def mismatch(loading: Loading, point: Point) -> np.ndarray:
    """Return each bus's power beyond its schedule. At a regulated bus, the imaginary part is its reactive output."""
    return physics.injections(loading.grid, point.voltage) - loading.scheduled(point.added)


def switched_sides(loading: Loading, point: Point, within: float) -> np.ndarray:
    """Return each bus's side after PV-PQ switching.

    A bus goes to a reactive limit once its output is `within` that limit, and comes back once its voltage is `within`
    its set-point.
    """
    grid, output = loading.grid, mismatch(loading, point).imag
    low, high = loading.limits
    reached = (output >= high - within * grid.base).astype(int) - (output <= low + within * grid.base)
    recovered = point.side * (np.abs(point.voltage) - grid.set_point) >= -within
    return np.select([low >= high, point.side == 0, recovered], [1, reached, 0], point.side)


def _step(loading: Loading, start: Point, added: float) -> Point | None:
    """Return the power flow with this much load added, switching buses at their limits, or None if none is found."""
    grid, side, voltage = loading.grid, start.side, start.voltage
    low, high = loading.limits
    for _ in range(MOST_SWITCHES):
        check_time()
        held = grid.regulated & (side == 0)
        wanted = loading.scheduled(added) + 1j * np.select([side > 0, side < 0], [high, low])
        guess = np.where(held, grid.set_point * np.exp(1j * np.angle(voltage)), voltage)
        found = physics.newton(grid, wanted, guess, held)
        if found is None:
            return None
        point = Point(added, found, side)
        voltage, side = found, switched_sides(loading, point, -TRACE)
        if (side == point.side).all():
            return point
    return None


def _first_point(loading: Loading) -> Point:
    """Return the case's own power flow, with as little load taken off as it needs to have one."""
    grid = loading.grid
    start = Point(0.0, grid.set_point * np.exp(1j * starting_angles(grid)), np.zeros(len(grid.bus), dtype=int))
    for share in LOAD_CUTS:
        if (point := _step(loading, start, -share * loading.total)) is not None:
            return point
    raise SolveError(
        "no power flow was found for the case's own dispatch, even with less load. If its generators' outputs are "
        'placeholders, set dispatch = "optimal"',
        "infeasible",
    )
