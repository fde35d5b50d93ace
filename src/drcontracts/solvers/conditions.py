"""Check and sharpen an answer to a convex quadratic programme through its optimality conditions."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from drcontracts.solvers.structure import Matrices

EXACT = 1e-11


class Conditions:
    """The Karush-Kuhn-Tucker conditions. Bounds count as rows, so `duals` lists rows, then columns."""

    def __init__(self, qp: Matrices) -> None:
        self.qp = qp
        self.rows = sp.csr_array(sp.vstack([qp.rows, sp.eye_array(len(qp.cost))]))
        self.lower = np.concatenate([qp.row_lower, qp.lower])
        self.upper = np.concatenate([qp.row_upper, qp.upper])

    def error(self, values: np.ndarray, duals: np.ndarray) -> float:
        level = self.rows @ values
        gradient = self.qp.cost + self.qp.hessian @ values
        size = 1 + np.abs(duals).max(initial=0.0)
        slack = np.where(duals > 0, level - self.lower, self.upper - level)
        errors = [
            np.maximum(self.lower - level, level - self.upper) / (1 + np.abs(values).max()),
            np.abs(gradient - self.rows.T @ duals) / size,
            np.minimum(np.abs(duals), slack),
        ]
        return float(np.max(np.concatenate(errors)))

    def polish(self, values: np.ndarray, duals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Solve the rows that bind as equations, and keep the result only if its error is smaller.

        An interior-point method stops about the square root of its tolerance away from a
        constraint that only just binds. That shows in a contract's fifth digit.
        """
        best = self.error(values, duals), values, duals
        for _ in range(4):
            if best[0] <= EXACT:
                break
            level = self.rows @ values
            at_lower = (duals > level - self.lower) | (self.lower == self.upper)
            active = np.flatnonzero(at_lower | (-duals > self.upper - level))
            target = np.where(at_lower, self.lower, self.upper)[active]
            values, found = self._solve_equations(self.rows[active], target, values, duals[active])
            duals = np.zeros_like(duals)
            duals[active] = found
            error = self.error(values, duals)
            if error < best[0]:
                best = error, values, duals
        return best[1], best[2]

    def _solve_equations(
        self, rows: sp.csr_array, target: np.ndarray, values: np.ndarray, duals: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        n = len(values)
        system = sp.block_array([[self.qp.hessian, rows.T], [rows, None]], format="csc")
        # The shift copes with dependent rows and flat directions; the repeats remove its bias.
        shift = sp.diags_array(np.concatenate([np.full(n, 1e-9), np.full(len(target), -1e-13)]))
        factor = splu(sp.csc_array(system + shift))
        point, wanted = np.concatenate([values, -duals]), np.concatenate([-self.qp.cost, target])
        for _ in range(5):
            point += factor.solve(wanted - system @ point)
        return point[:n], -point[n:]
