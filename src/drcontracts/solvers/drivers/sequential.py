"""A convex model with quadratic rows, such as a budget, as a sequence of quadratic programmes: Newton's method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from drcontracts.solvers.arrays.conditions import Optimum
from drcontracts.solvers.arrays.matrices import Compiled, Matrices, hessian_of, semidefinite
from drcontracts.solvers.result import FAILED, FOUND, STOPPED, Answer, Proposal
from drcontracts.tolerances import GOOD_GAP, NEGLIGIBLE

ROUNDS = 25
MOST_CROSSED_ROWS = 20  # with products of two variables; each needs a factorisation to be proven convex


def is_convex(compiled: Compiled) -> bool:
    """Return whether the objective is convex, and every quadratic row is convex on the side that has a limit."""
    qp, products = compiled.matrices, compiled.products
    signed = replace(products, coefficient=products.coefficient * _sides(qp)[products.row])
    crossed = np.unique(products.row[products.first != products.second])
    return bool(
        not qp.integer.any()
        and (signed.coefficient[products.first == products.second] > 0).all()
        and _sides(qp)[products.row].all()
        and len(crossed) <= MOST_CROSSED_ROWS
        and all(semidefinite(hessian_of(signed.where(products.row == row), len(qp.cost))) for row in crossed)
        and semidefinite(qp.hessian)
    )


def solve(compiled: Compiled, solve_qp: Callable[[Matrices], Answer]) -> Proposal:
    """Take Newton steps until the model's own optimality conditions hold, and return that point as a proposal."""
    qp, iterations = compiled.matrices, 0
    # Rows and objective are scaled alike, so 1 is a fair first guess at each dual's size.
    point = _expanded(compiled, np.clip(compiled.scaling.read(), qp.lower, qp.upper), -_sides(qp))
    for rounds in range(1, ROUNDS + 1):
        outcome, values, duals = solve_qp(point.qp)
        iterations += outcome.iterations or 0
        if outcome.status != FOUND:
            return Proposal(STOPPED if outcome.status == STOPPED else FAILED, outcome.message, iterations=iterations)
        point = _expanded(compiled, values, duals)
        if point.error <= GOOD_GAP and point.infeasibility <= NEGLIGIBLE:
            result = point.propose(compiled.scaling, f"solved in {rounds} quadratic programmes", convex=True)
            return replace(result, iterations=iterations)
    return Proposal(FAILED, f"{ROUNDS} quadratic programmes did not settle; try ipopt", iterations=iterations)


def _sides(qp: Matrices) -> np.ndarray:
    """Return 1 for a row with only an upper limit, -1 with only a lower, and otherwise 0."""
    return np.isfinite(qp.row_upper) * 1.0 - np.isfinite(qp.row_lower)


def _expanded(compiled: Compiled, values: np.ndarray, duals: np.ndarray) -> Optimum:
    """Return the point, with the quadratic programme that agrees with the model there."""
    qp, products = compiled.matrices, compiled.products
    by_first = sp.csr_array(
        (products.coefficient * values[products.second], (products.row, products.first)), shape=qp.rows.shape
    )
    by_second = sp.csr_array(
        (products.coefficient * values[products.first], (products.row, products.second)), shape=qp.rows.shape
    )
    weights = _sides(qp) * np.maximum(-duals * _sides(qp), 0.0)
    curvature = hessian_of(replace(products, coefficient=products.coefficient * weights[products.row]), len(values))
    level = by_first @ values  # of each row's quadratic part
    expansion = replace(
        qp,
        cost=qp.cost - curvature @ values,
        hessian=sp.csc_array(qp.hessian + curvature),
        rows=sp.csr_array(qp.rows + by_first + by_second),
        row_lower=qp.row_lower + level,
        row_upper=qp.row_upper + level,
    )
    return Optimum(expansion, values, duals, compiled.offset + qp.objective(values))
