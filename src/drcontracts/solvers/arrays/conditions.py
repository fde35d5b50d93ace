"""Check and sharpen an answer through its optimality conditions.

They are those of a quadratic programme. Any smooth model has the same ones as its quadratic expansion.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from drcontracts.solvers.arrays.fill import dense_length, with_dense_totals
from drcontracts.solvers.arrays.matrices import Matrices, Scaling, definite
from drcontracts.solvers.result import FAILED, FOUND, Answer, Proposal
from drcontracts.tolerances import ACCEPTED_GAP, BINDING, FEASIBLE, GOOD_GAP, NEGLIGIBLE, ROUNDING, SMALL_OBJECTIVE

POLISHES = 4  # guesses at which rows bind
REFINEMENTS = 5
PRIMAL_SHIFT, DUAL_SHIFT = 1e-9, 1e-13  # they cope with flat directions and dependent rows
TOO_DENSE = 1e7  # nonzeros, to factorise
STIFFNESS = 1e7  # holds the binding rows in the test of curvature
SADDLE = 1e-6  # curvature below minus this is a way down
UNBALANCED = 1e-3  # of its own terms; a larger reduced cost is no rounding error
RUNAWAY = 1e8  # a value or a dual this large is on its way to infinity


@dataclass(frozen=True)
class Optimum:
    """A scaled point with its rows' duals, and the model's expansion there."""

    qp: Matrices
    values: np.ndarray
    duals: np.ndarray
    objective: float

    @cached_property
    def slack(self) -> np.ndarray:
        """The slack of each row, at the end that its dual presses on."""
        level = self.qp.rows @ self.values
        nearest = np.minimum(level - self.qp.row_lower, self.qp.row_upper - level)
        return np.select(
            [self.signed_duals > 0, self.signed_duals < 0],
            [level - self.qp.row_lower, self.qp.row_upper - level],
            nearest,
        )

    @cached_property
    def reduced_costs(self) -> np.ndarray:
        return self.qp.cost + self.qp.hessian @ self.values - self.qp.rows.T @ self.signed_duals

    @cached_property
    def infeasibility(self) -> float:
        qp, level = self.qp, self.qp.rows @ self.values
        broken = np.concatenate(
            [qp.row_lower - level, level - qp.row_upper, qp.lower - self.values, self.values - qp.upper]
        )
        return float(broken.max(initial=0.0) / (1 + np.abs(self.values).max(initial=0.0)))

    @cached_property
    def gap(self) -> float:
        """The duality gap: what the rows' slack, and moving each variable as far as it could go, might still gain."""
        room = np.where(self.reduced_costs > 0, self.values - self.qp.lower, self.qp.upper - self.values)
        room = np.clip(room, 0.0, self._reach(room))
        priced = self.signed_duals != 0
        slack_cost = np.abs(self.signed_duals[priced] * self.slack[priced]).sum()
        with np.errstate(invalid="ignore"):  # an infinite slope at a bound gives NaN, which counts as a miss
            return float(slack_cost + np.abs(self.reduced_costs) @ room)

    def _reach(self, room: np.ndarray) -> np.ndarray:
        """Return how far each variable is taken to be able to move.

        Where its reduced cost is only rounding, that is its own size. Where the cost is real, however small, its size
        may have been misjudged: it then goes on until its curvature stops it, or it outweighs a row that holds it.
        """
        qp, reach, cost = self.qp, 1 + np.abs(self.values), np.abs(self.reduced_costs)
        slope = np.abs(qp.cost + qp.hessian @ self.values)
        terms = np.abs(qp.cost) + abs(qp.hessian) @ np.abs(self.values) + abs(qp.rows).T @ np.abs(self.signed_duals)
        real = np.flatnonzero((cost > UNBALANCED * terms) & (slope > UNBALANCED * cost) & (room > reach))
        if not len(real):
            return reach
        limits = np.nan_to_num(np.abs([qp.row_lower, qp.row_upper]), posinf=0.0).max(axis=0)
        held = sp.coo_array(abs(qp.rows)[:, real])
        held.eliminate_zeros()
        magnitudes, by_rows = (limits + abs(qp.rows) @ np.abs(self.values))[held.row], np.full(len(real), np.inf)
        np.minimum.at(by_rows, held.col, np.where(magnitudes > NEGLIGIBLE, magnitudes / held.data, np.inf))
        by_rows[np.isinf(by_rows) & (np.bincount(held.col, minlength=len(real)) > 0)] = 0.0  # its rows are all zeros
        with np.errstate(divide="ignore"):
            by_curvature = cost[real] / np.maximum(qp.hessian.diagonal()[real], 0.0)
        reach[real] = np.maximum(reach[real], np.minimum(by_rows, by_curvature))
        return reach

    @property
    def size(self) -> float:
        return max(abs(self.objective), SMALL_OBJECTIVE)

    @property
    def error(self) -> float:
        """The relative gap, or worse if a row is broken. A driver goes on until it is at most ACCEPTED_GAP."""
        error = np.max([self.gap / self.size, self.infeasibility * ACCEPTED_GAP / FEASIBLE])
        return float(np.nan_to_num(error, nan=np.inf))

    @property
    def may_be_a_saddle(self) -> bool:
        """Whether the Lagrangian curves down along the rows and bounds that hold the point in place."""
        qp, largest = self.qp, np.abs(self.qp.hessian.data).max(initial=1.0)
        rows = qp.rows[np.flatnonzero((np.abs(self.signed_duals) > BINDING) | (qp.row_lower == qp.row_upper))]
        held = sp.diags_array((np.abs(self.reduced_costs) > BINDING) + SADDLE / STIFFNESS)
        if (np.diff(rows.indptr) ** 2).sum() > TOO_DENSE:  # so try a nearby start instead
            return True
        return not definite(sp.csc_array(qp.hessian / largest + STIFFNESS * (rows.T @ rows + held)))

    def propose(self, scaling: Scaling, message: str, *, convex: bool, saddle: bool = False) -> Proposal:
        """Return the point as a proposal in the user's units.

        If the Lagrangian is `convex`, the duality gap gives a bound. Otherwise it only says what a small change could
        gain, and not even that at a point that may be a `saddle`.
        """
        unit = scaling.objective_unit
        return Proposal(
            FOUND,
            message,
            scaling.point(self.values),
            bound=float((self.objective - self.gap) * unit) if convex and np.isfinite(self.gap) else None,
            remaining_gain=None if saddle else self.gap * abs(unit),
            duals=dict(zip(scaling.constraints, (self.duals * scaling.dual_units).tolist())),
            expansion=(self, scaling),
        )

    @cached_property
    def signed_duals(self) -> np.ndarray:
        """The duals, without any that press on an end that the row does not have."""
        qp = self.qp
        return np.clip(
            self.duals, np.where(qp.row_upper < np.inf, -np.inf, 0), np.where(qp.row_lower > -np.inf, np.inf, 0)
        )


class Conditions:
    """The Karush-Kuhn-Tucker conditions. Bounds count as rows, so `duals` lists rows, then columns."""

    def __init__(self, qp: Matrices) -> None:
        self.qp = qp
        self.rows = sp.csr_array(sp.vstack([qp.rows, sp.eye_array(len(qp.cost))]))
        self.lower = np.concatenate([qp.row_lower, qp.lower])
        self.upper = np.concatenate([qp.row_upper, qp.upper])

    def error(self, values: np.ndarray, duals: np.ndarray) -> float:
        """Return the largest relative miss of feasibility, stationarity or complementary slackness."""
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
        for _ in range(POLISHES):
            if best[0] <= ROUNDING:
                break
            level = self.rows @ values
            at_lower = (duals > level - self.lower) | (self.lower == self.upper)
            active = np.flatnonzero(at_lower | (-duals > self.upper - level))
            target = np.where(at_lower, self.lower, self.upper)[active]
            values, found = self.solve_equations(self.rows[active], target, values, duals[active])
            duals = np.zeros_like(duals)
            duals[active] = found
            error = self.error(values, duals)
            if error < best[0]:
                best = error, values, duals
        return best[1], best[2]

    def solve_equations(
        self, rows: sp.csr_array, target: np.ndarray, values: np.ndarray, duals: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the values and duals that minimise the objective with these rows held at their targets."""
        n = len(values)
        system = sp.block_array([[self.qp.hessian, rows.T], [rows, None]], format="csc")
        # The repeats remove the shifts' bias.
        shift = sp.diags_array(np.concatenate([np.full(n, PRIMAL_SHIFT), np.full(len(target), -DUAL_SHIFT)]))
        # As a pivot, a row over all customers would fill the factors in. Shrunk, it is left until last.
        shifted = with_dense_totals(sp.csr_array(system + shift))
        lengths = np.diff(shifted.indptr)
        weight = np.where(lengths >= dense_length(len(lengths)), DUAL_SHIFT**2, 1.0)
        shifted.data *= np.repeat(weight, lengths)  # a product of matrices would drop the stored zeros
        try:
            factor = splu(sp.csc_array(shifted), relax=1, panel_size=1)
        except RuntimeError:  # singular, so there is nothing to sharpen
            return values, duals
        point, wanted = np.concatenate([values, -duals]), np.concatenate([-self.qp.cost, target])
        for _ in range(REFINEMENTS):
            point += factor.solve(weight * (wanted - system @ point))
        return point[:n], -point[n:]


def verified(qp: Matrices, answer: Answer, trusted: bool) -> Answer:
    """Return the answer, polished, and as found only if it meets the optimality conditions.

    That also rescues a point on which the method gave up too soon.
    """
    result, values, duals = answer
    claimed = result.status == FOUND
    if len(values) != len(qp.cost):
        return answer

    def error() -> float:
        return Optimum(qp, values, duals[: len(qp.row_lower)], qp.objective(values)).error

    # Errors are relative, so they say nothing of a point that has run away.
    if np.abs(np.concatenate([values, duals])).max(initial=0.0) < (np.inf if claimed else RUNAWAY):
        if qp.hessian.nnz or error() > GOOD_GAP:
            values, duals = Conditions(qp).polish(values, duals)
        if error() <= (ACCEPTED_GAP if trusted and claimed else GOOD_GAP):
            return replace(result, status=FOUND), values, duals
    return replace(result, status=FAILED, message="its answer misses the optimality conditions"), values, duals
