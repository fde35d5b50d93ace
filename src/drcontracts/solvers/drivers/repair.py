"""Bring a point that is nearly optimal onto the optimality conditions."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from drcontracts.solvers.arrays.conditions import Conditions, Optimum
from drcontracts.solvers.arrays.matrices import Matrices, semidefinite
from drcontracts.solvers.arrays.program import Program
from drcontracts.solvers.drivers.highs import solve_matrices
from drcontracts.solvers.result import FOUND, Settings
from drcontracts.tolerances import ACCEPTED_GAP, GOOD_GAP

NEWTON_STEPS = 4
QUADRATIC_STEPS = 12
SPARE_SECONDS = 10.0  # for more digits, once a point is good enough to be called optimal
LEAST_CURVATURE = 1e-6  # keeps a step finite where the expansion is flat


def repair(program: Program, point: Optimum, settings: Settings) -> Optimum:
    """Return the point moved nearer to the optimality conditions.

    Newton's method runs on the rows that bind. Where those are the wrong rows, the expansion is solved afresh.
    """
    best, started = _newton(program, point), time.perf_counter()
    for _ in range(QUADRATIC_STEPS):
        if best.error <= GOOD_GAP or not _finite(point):
            break
        patience = started + SPARE_SECONDS if best.error <= ACCEPTED_GAP else np.inf
        limited = Settings(min(settings.deadline, patience))
        outcome, values, duals = solve_matrices(_convex_expansion(point), limited)
        if outcome.status != FOUND:
            break
        point = program.at(values, duals)
        best = min(best, _newton(program, point), key=lambda found: found.error)
    return best


def _newton(program: Program, point: Optimum) -> Optimum:
    """Return the point after as many Newton steps on its binding rows as make its error smaller."""
    for _ in range(NEWTON_STEPS):
        if point.error <= GOOD_GAP or not _finite(point):
            break
        values, duals = Conditions(point.qp).polish(point.values, np.concatenate([point.duals, point.reduced_costs]))
        further = program.at(np.clip(values, program.lower, program.upper), duals[: len(point.duals)])
        if further.error >= point.error:
            break
        point = further
    return point


def _convex_expansion(point: Optimum) -> Matrices:
    """Return the expansion made convex. Curvature added about the point itself leaves it optimal if it was."""
    qp = point.qp
    if semidefinite(qp.hessian):
        return qp
    extra = np.maximum(abs(qp.hessian).sum(axis=0) - 2 * qp.hessian.diagonal(), 0.0) + LEAST_CURVATURE
    return replace(qp, hessian=sp.csc_array(qp.hessian + sp.diags_array(extra)), cost=qp.cost - extra * point.values)


def _finite(point: Optimum) -> bool:
    return bool(np.isfinite(point.reduced_costs).all() and np.isfinite(point.infeasibility))
