"""Starting angles for the AC equations. Behind a large phase shift, flat ones lead to the wrong solution or none."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.sparse.linalg import spsolve

from drcontracts.network.algorithm import physics
from drcontracts.network.inputs.case import Grid


def starting_angles(grid: Grid) -> np.ndarray:
    """Return the case's own angles in radians, unless those that follow the shifts balance its power better."""
    given = np.radians(grid.bus.va)
    if not grid.branch["shift"].any():
        return given
    wanted = grid.at_buses(grid.gen.pg) - grid.bus.pd + 1j * (grid.at_buses(grid.gen.qg) - grid.bus.qd)

    def imbalance(angle: np.ndarray) -> float:
        return float(np.abs(physics.injections(grid, grid.set_point * np.exp(1j * angle)) - wanted).sum())

    return min(given, given[grid.slack] + _angles_without_load(grid), key=imbalance)


def _angles_without_load(grid: Grid) -> np.ndarray:
    """Return the angles that the phase shifts alone would cause.

    Where the shifts round a loop do not cancel, its branches share the rest by their impedances.
    """
    branch, angle = grid.branch, _angles_along_a_tree(grid)
    rest = np.radians(branch["shift"]) - (angle[branch.i] - angle[branch.j])
    rest = np.angle(np.exp(1j * rest))  # a full turn is no shift
    free = np.flatnonzero(np.arange(len(angle)) != grid.slack)
    across = physics.incidence(grid)[:, free]
    weighted = across.T @ sp.diags_array(1 / np.hypot(branch.r, branch.x))
    angle[free] += spsolve(sp.csc_array(weighted @ across), weighted @ rest)
    return angle


def _angles_along_a_tree(grid: Grid) -> np.ndarray:
    """Return the angles from adding up the phase shifts along a spanning tree from the slack.

    The tree prefers plain lines, so that their ends never lie a full turn apart, outside their angle limits.
    """
    branch, size = grid.branch, len(grid.bus)
    drop: dict[tuple[int, int], float] = {}
    for k in np.argsort(-np.abs(branch["shift"])):  # of parallel branches, the least shift stays
        i, j, shift = int(branch.i[k]), int(branch.j[k]), np.radians(branch["shift"][k])
        drop[i, j], drop[j, i] = shift, -shift
    ends = np.array(list(drop), dtype=np.int32).T
    lengths = sp.csr_array((1 + np.abs(list(drop.values())), tuple(ends)), (size, size))
    order, parent = breadth_first_order(minimum_spanning_tree(lengths), grid.slack, directed=False)
    angle = np.zeros(size)
    for bus in order[1:]:
        angle[bus] = angle[parent[bus]] - drop[parent[bus], bus]
    return angle
