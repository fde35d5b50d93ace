"""How each load moves the flow on a congested line: the power flow, linearised at the optimal dispatch."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from drcontracts.core.variables import values
from drcontracts.errors import SolveError
from drcontracts.modelling import Model
from drcontracts.network.algorithm import physics
from drcontracts.network.inputs.case import Grid
from drcontracts.solvers.control import check_time


def flow_sensitivities(grid: Grid, solved: Model, lines: np.ndarray, ac: bool) -> np.ndarray:
    """Return the change in each line's flow for one more MW at each bus, by bus and line.

    `lines` are positions among the branches. One factorisation serves them all.
    """
    check_time()
    return (
        _ac_sensitivities(grid, physics.phasors(solved), lines)
        if ac
        else _dc_sensitivities(grid, values(solved.angle), lines)
    )


def _dc_sensitivities(grid: Grid, angle: np.ndarray, lines: np.ndarray) -> np.ndarray:
    across = physics.incidence(grid)
    flows = sp.diags_array(grid.dc_susceptance) @ across
    gradients = flows[lines].toarray().T * np.sign(physics.dc_flows(grid, angle))[lines]
    free = np.flatnonzero(np.arange(len(angle)) != grid.slack)
    return _by_load((across.T @ flows)[free][:, free], gradients, free)


def _ac_sensitivities(grid: Grid, voltage: np.ndarray, lines: np.ndarray) -> np.ndarray:
    gradients = np.column_stack([_apparent_power_gradient(grid, voltage, line) for line in lines])
    matrix, free = physics.jacobian(grid, voltage, grid.regulated), physics.unknowns(grid, grid.regulated)
    active, reactive = np.split(_by_load(matrix, gradients, free), 2)
    return active + grid.reactive_ratio[:, None] * reactive


def _apparent_power_gradient(grid: Grid, voltage: np.ndarray, line: int) -> np.ndarray:
    """Return the gradient of the flow at a line's more loaded end, by every angle and then every magnitude."""
    i, j, size = grid.branch.i[line], grid.branch.j[line], len(voltage)
    from_from, from_to, to_from, to_to = (column[line] for column in grid.admittances)
    # The power into an end is a part from its own voltage, and a part from both.
    ends = [
        (near, far, abs(voltage[near]) ** 2 * own.conj(), voltage[near] * (mutual * voltage[far]).conj())
        for near, far, own, mutual in ((i, j, from_from, from_to), (j, i, to_to, to_from))
    ]
    near, far, alone, shared = max(ends, key=lambda end: abs(end[2] + end[3]))
    change = np.zeros(2 * size, dtype=complex)
    change[[near, far]] = 1j * shared, -1j * shared
    change[[size + near, size + far]] = (2 * alone + shared) / abs(voltage[near]), shared / abs(voltage[far])
    return (change * np.exp(-1j * np.angle(alone + shared))).real


def _by_load(matrix: sp.sparray, gradients: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Return gradients by load, which is a negative injection, from gradients by the angles and magnitudes."""
    try:
        factors = splu(sp.csc_array(matrix))
    except RuntimeError:
        raise SolveError("the power-flow equations are singular at the optimum", "failed") from None
    change = np.zeros(gradients.shape)
    change[free] -= factors.solve(gradients[free], trans="T")
    return change
