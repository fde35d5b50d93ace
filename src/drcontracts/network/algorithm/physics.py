"""The power-flow equations again, in complex matrices, for audits and starting points."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from drcontracts.core.variables import values
from drcontracts.modelling import Model
from drcontracts.network.inputs.case import Grid
from drcontracts.tolerances import FEASIBLE

NEWTON_STEPS = 12  # it converges in a handful, or not at all
DIVERGED = 1e8  # per unit; a larger mismatch is on its way to overflow


def phasors(model: Model) -> np.ndarray:
    return values(model.voltage) * np.exp(1j * values(model.angle))


def injections(grid: Grid, voltage: np.ndarray) -> np.ndarray:
    return voltage * (grid.admittance_matrix @ voltage).conj()


def branch_powers(grid: Grid, voltage: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    from_from, from_to, to_from, to_to = grid.admittances
    near, far = voltage[grid.branch.i], voltage[grid.branch.j]
    return near * (from_from * near + from_to * far).conj(), far * (to_from * near + to_to * far).conj()


def dc_flows(grid: Grid, angle: np.ndarray) -> np.ndarray:
    branch = grid.branch
    across = angle[branch.i] - angle[branch.j]
    return grid.base * (across - np.radians(branch["shift"])) / (branch.x * branch.tap)


def incidence(grid: Grid) -> sp.csr_array:
    """It turns the buses' angles into the angle across each branch."""
    buses = sp.eye_array(len(grid.bus), format="csr")
    return buses[grid.branch.i] - buses[grid.branch.j]


def unknowns(grid: Grid, held: np.ndarray) -> np.ndarray:
    """Of the angles and then the magnitudes, those that a power flow solves for; also its equations."""
    return np.flatnonzero(np.concatenate([np.arange(len(grid.bus)) != grid.slack, ~held]))


def jacobian(grid: Grid, voltage: np.ndarray, held: np.ndarray) -> sp.csc_array:
    matrix, diagonal = grid.admittance_matrix, sp.diags_array
    current, unit = matrix @ voltage, voltage / np.abs(voltage)
    by_angle = 1j * diagonal(voltage) @ (diagonal(current) - matrix @ diagonal(voltage)).conj()
    by_magnitude = diagonal(voltage) @ (matrix @ diagonal(unit)).conj() + diagonal(current.conj() * unit)
    full = sp.block_array([[by_angle.real, by_magnitude.real], [by_angle.imag, by_magnitude.imag]], format="csr")
    free = unknowns(grid, held)
    return sp.csc_array(full[free][:, free])


def newton(grid: Grid, wanted: np.ndarray, voltage: np.ndarray, held: np.ndarray) -> np.ndarray | None:
    """The voltages that give the `wanted` injections, or None if Newton's method finds none."""
    free = unknowns(grid, held)
    for _ in range(NEWTON_STEPS):
        mismatch = injections(grid, voltage) - wanted
        residual = np.concatenate([mismatch.real, mismatch.imag])[free]
        if (error := np.abs(residual).max(initial=0.0)) < FEASIBLE * grid.base:
            return voltage
        if not error < DIVERGED * grid.base:
            return None
        state = np.concatenate([np.angle(voltage), np.abs(voltage)])
        try:
            state[free] -= splu(jacobian(grid, voltage, held)).solve(residual)
        except RuntimeError:
            return None
        voltage = state[len(voltage) :] * np.exp(1j * state[: len(voltage)])
    return None
