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
    """Return the matrix that turns the buses' angles into the angle across each branch."""
    buses = sp.eye_array(len(grid.bus), format="csr")
    return buses[grid.branch.i] - buses[grid.branch.j]


def unknowns(grid: Grid, held: np.ndarray) -> np.ndarray:
    """Return which of the angles and then the magnitudes a power flow solves for. They also index its equations."""
    return np.flatnonzero(np.concatenate([np.arange(len(grid.bus)) != grid.slack, ~held]))


def jacobian(grid: Grid, voltage: np.ndarray, held: np.ndarray) -> sp.csc_array:
    """Return the power-flow Jacobian, over the `unknowns` that are left when these buses hold their voltages."""
    links, size = grid.admittance_matrix.tocoo(), len(voltage)
    magnitude, own = np.abs(voltage), injections(grid, voltage)
    # Each bus's power is a sum of such terms. A term moves with the far bus, and the whole sum with the bus itself.
    terms = voltage[links.row] * (links.data * voltage[links.col]).conj()
    i, j = np.append(links.row, np.arange(size)), np.append(links.col, np.arange(size))
    by_angle, by_magnitude = 1j * np.append(-terms, own), np.append(terms, own) / magnitude[j]
    entries = np.concatenate([by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag])
    free, place = unknowns(grid, held), np.full(2 * size, -1)
    place[free] = np.arange(len(free))
    rows, columns = place[np.concatenate([i, i, i + size, i + size])], place[np.concatenate([j, j + size, j, j + size])]
    kept = (rows >= 0) & (columns >= 0)
    return sp.csc_array((entries[kept], (rows[kept], columns[kept])), shape=(len(free), len(free)))


def newton(grid: Grid, wanted: np.ndarray, voltage: np.ndarray, held: np.ndarray) -> np.ndarray | None:
    """Return the voltages that give the `wanted` injections, or None if Newton's method finds none."""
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
