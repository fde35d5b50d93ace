"""PIQP, an interior-point method that is quick on large convex quadratic models."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
import piqp
import scipy.sparse as sp

from drcontracts.errors import InputError
from drcontracts.solvers import highs, sequential
from drcontracts.solvers.batches import in_batches
from drcontracts.solvers.conditions import Answer, Optimum, verified
from drcontracts.solvers.matrices import Matrices
from drcontracts.solvers.result import FAILED, GLOBAL, OPTIMAL, STOPPED, Settings, SolverResult
from drcontracts.solvers.structure import Structure
from drcontracts.tolerances import FLAT, NEGLIGIBLE, NOISE

BATCH_COLUMNS = 3000
TRIAL_STEPS = 2  # timed, to see how many fit a time limit

_OPTIONS = {"eps_abs": NEGLIGIBLE, "eps_duality_gap_rel": FLAT, "eps_duality_gap_abs": NOISE, "max_iter": 120}


def solve(structure: Structure, settings: Settings, *, named: bool) -> SolverResult:
    """Unless PIQP was asked for by name, another solver follows a failure, and finds out why."""
    if structure.curved is not None:
        return sequential.solve(structure.curved, lambda qp: _solve_matrices(qp, settings, explain=False))
    compiled = structure.compiled
    assert compiled is not None
    qp = compiled.matrices
    outcome, values, duals = _solve_matrices(qp, settings, explain=named)
    if outcome.status != OPTIMAL:
        return outcome
    optimum = Optimum(qp, values, duals, compiled.offset + qp.objective(values))
    return replace(optimum.report(compiled.scaling, GLOBAL, outcome.message), iterations=outcome.iterations)


def _solve_matrices(qp: Matrices, settings: Settings, *, explain: bool) -> Answer:
    def solve_batch(batch: Matrices) -> Answer:
        result, values, duals = _run(batch, settings)
        if result.status != STOPPED:
            result, values, duals = verified(batch, (result, values, duals), trusted=True)
        if result.status == FAILED and explain:
            result = highs.diagnose(batch, result, settings)
        return result, values, duals

    return in_batches(qp, BATCH_COLUMNS, solve_batch)


def _run(qp: Matrices, settings: Settings) -> Answer:
    solver = _loaded(qp, _OPTIONS | dict(settings.options))
    allowed = _steps_in_time(solver, settings)
    cut_short, solver.settings.max_iter = allowed < solver.settings.max_iter, min(allowed, solver.settings.max_iter)
    if not allowed:
        return SolverResult(STOPPED, "time limit reached"), np.empty(0), np.empty(0)
    name, found = solver.solve().name, solver.result
    status, message = OPTIMAL if name == "PIQP_SOLVED" else FAILED, name.removeprefix("PIQP_").replace("_", " ").lower()
    if name == "PIQP_MAX_ITER_REACHED" and (cut_short or "max_iter" in settings.options):
        status, message = STOPPED, "time limit reached" if cut_short else message
    equations, inequalities = _sorts(qp)
    duals = np.zeros(len(qp.row_lower))
    duals[equations], duals[inequalities] = -found.y, found.z_l - found.z_u
    result = SolverResult(status, message, iterations=found.info.iter)
    return result, np.array(found.x), np.concatenate([duals, found.z_bl - found.z_bu])


def _sorts(qp: Matrices) -> tuple[np.ndarray, np.ndarray]:
    equal = qp.row_lower == qp.row_upper
    return np.flatnonzero(equal), np.flatnonzero(~equal & (np.isfinite(qp.row_lower) | np.isfinite(qp.row_upper)))


def _loaded(qp: Matrices, options: dict[str, Any]) -> Any:
    solver = piqp.SparseSolver()
    for name, value in options.items():
        try:
            setattr(solver.settings, name, value)
        except (AttributeError, TypeError):
            raise InputError(f"PIQP does not accept the option {name} = {value!r}") from None
    equations, inequalities = _sorts(qp)
    solver.setup(
        sp.csc_matrix(qp.hessian),
        qp.cost,
        sp.csc_matrix(qp.rows[equations]),
        qp.row_lower[equations],
        sp.csc_matrix(qp.rows[inequalities]),
        qp.row_lower[inequalities],
        qp.row_upper[inequalities],
        qp.lower,
        qp.upper,
    )
    return solver


def _steps_in_time(solver: Any, settings: Settings) -> int:
    """PIQP has no time limit and cannot be interrupted, so it gets as many steps as fit."""
    wanted = solver.settings.max_iter
    if math.isinf(settings.deadline) or not settings.seconds_left:
        return wanted if settings.seconds_left else 0
    solver.settings.max_iter, started = TRIAL_STEPS, time.perf_counter()
    solver.solve()
    solver.settings.max_iter = wanted
    step = (time.perf_counter() - started) / (TRIAL_STEPS + 1)  # its starting point costs one more
    return int(settings.seconds_left / step)
