"""Raise the load step by step with Newton's method, to start the loading-margin model on the right branch.

The power-flow equations have several branches of solutions, and only the base case's own counts.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drcontracts.errors import SolveError
from drcontracts.network.algorithm import physics
from drcontracts.network.algorithm.angles import starting_angles
from drcontracts.network.inputs.case import Grid
from drcontracts.solvers.control import check_time

AT_LIMIT = 1e-6  # per unit


@dataclass(frozen=True)
class Point:
    """`side` is 0 at a bus that holds its voltage, and 1 or -1 at its upper or lower reactive limit."""

    added: float
    voltage: np.ndarray
    side: np.ndarray


@dataclass(frozen=True, eq=False)
class Loading:
    """A grid, and the complex power that each added MW takes from each bus."""

    grid: Grid
    pattern: np.ndarray
    reactive_limits: bool

    @property
    def total(self) -> float:
        return float(self.grid.bus.pd[self.grid.loads].sum())

    @cached_property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """Each bus's reactive limits. The slack has none."""
        grid = self.grid
        limited = self.reactive_limits & grid.regulated & (np.arange(len(grid.bus)) != grid.slack)
        return np.where(limited, grid.at_buses(grid.gen.qmin), -np.inf), np.where(
            limited, grid.at_buses(grid.gen.qmax), np.inf
        )

    def scheduled(self, added: float) -> np.ndarray:
        """The injections, without the reactive power that holds voltages."""
        grid = self.grid
        generation = grid.at_buses(grid.gen.pg) + 1j * grid.at_buses(grid.gen.qg) * ~grid.regulated
        return generation - grid.bus.pd - 1j * grid.bus.qd - added * self.pattern

    def mismatch(self, point: Point) -> np.ndarray:
        """Its imaginary part, at a regulated bus, is the reactive output there."""
        return physics.injections(self.grid, point.voltage) - self.scheduled(point.added)

    def sides(self, point: Point, within: float) -> np.ndarray:
        """Where each bus belongs, once it is `within` a limit, or of its set-point again."""
        grid, (low, high), output = self.grid, self.limits, self.mismatch(point).imag
        reached = (output >= high - within * grid.base).astype(int) - (output <= low + within * grid.base)
        recovered = point.side * (np.abs(point.voltage) - grid.set_point) >= -within
        return np.where(low >= high, 1, np.where(point.side == 0, reached, np.where(recovered, 0, point.side)))

    def step(self, start: Point, added: float) -> Point | None:
        grid, (low, high), side, voltage = self.grid, self.limits, start.side, start.voltage
        for _ in range(15):
            check_time()
            held = grid.regulated & (side == 0)
            wanted = self.scheduled(added) + 1j * np.select([side > 0, side < 0], [high, low])
            found = physics.newton(
                grid, wanted, np.where(held, grid.set_point * np.exp(1j * np.angle(voltage)), voltage), held
            )
            if found is None:
                return None
            point = Point(added, found, side)
            voltage, side = found, self.sides(point, -AT_LIMIT / 100)
            if (side == point.side).all():
                return point
        return None

    def approach_collapse(self) -> Point:
        point, stride = self._first_point(), self.total / 8
        while stride > 1e-6 * (self.total + abs(point.added)):
            if point.added > 1e5 * self.total:
                raise SolveError(
                    "the margin is unbounded: in this direction the load can grow without limit", "unbounded"
                )
            further = self.step(point, point.added + stride)
            if further is not None and np.abs(further.voltage - point.voltage).max() < 0.3:
                point, stride = further, stride * 1.3
            else:
                stride /= 3
        return point

    def _first_point(self) -> Point:
        grid = self.grid
        start = Point(0.0, grid.set_point * np.exp(1j * starting_angles(grid)), np.zeros(len(grid.bus), dtype=int))
        for share in np.arange(0, 1, 0.1):  # the case itself may be past collapse
            if (point := self.step(start, -share * self.total)) is not None:
                return point
        raise SolveError(
            "no power flow was found for the case's own dispatch, even with less load. If its generators' outputs are "
            'placeholders, set dispatch = "optimal"',
            "infeasible",
        )
