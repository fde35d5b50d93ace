"""HiGHS, for linear, mixed-integer linear and convex quadratic models."""

from __future__ import annotations

import threading
from dataclasses import replace
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from drcontracts.errors import InputError
from drcontracts.solvers.arrays.batches import BATCH_COLUMNS, in_batches
from drcontracts.solvers.arrays.conditions import Optimum, verified
from drcontracts.solvers.arrays.matrices import Matrices
from drcontracts.solvers.arrays.structure import Structure, active_objective
from drcontracts.solvers.control import interruptibly
from drcontracts.solvers.drivers.silence import log_is_wanted, silence
from drcontracts.solvers.result import FAILED, FOUND, INFEASIBLE, STOPPED, UNBOUNDED, Answer, Proposal, Settings
from drcontracts.solvers.suffixes import has_fine_costs
from drcontracts.tolerances import NEGLIGIBLE, NOISE, TRACE

# The active-set method is exact on small models. On large ones it stalls or wrongly reports "unbounded".
ACTIVE_SET_COLUMNS = 300
ACTIVE_SET_BATCH = 100  # its time grows faster than the columns, so parts that share none are solved apart
LONG_RUN = 2000  # nonzeros; a smaller continuous model is done before an interrupt could matter

_LINEAR = {
    "primal_feasibility_tolerance": NEGLIGIBLE,
    "dual_feasibility_tolerance": NEGLIGIBLE,
    "mip_feasibility_tolerance": NEGLIGIBLE,
    "mip_rel_gap": NEGLIGIBLE,
    "mip_abs_gap": NEGLIGIBLE,
}
_MAGNIFIED = {"user_objective_scale": 10, "user_bound_scale": 10}  # by 2**10, past the least tolerance it takes
_ACTIVE_SET = {"qp_regularization_value": 0.0, "qp_iteration_limit": 20 * ACTIVE_SET_COLUMNS}
_INTERIOR = {"solver": "hipo", "hipo_ordering": "amd", "hipo_system": "augmented"}
_STATUS = {
    "kOptimal": FOUND,
    "kInfeasible": INFEASIBLE,
    "kUnbounded": UNBOUNDED,
    "kTimeLimit": STOPPED,
    "kIterationLimit": STOPPED,
    "kSolutionLimit": STOPPED,
    "kInterrupt": STOPPED,
}


# The public class prints a banner as it is made, and runs a Python callback of its own. It does as a fallback.
_BARE_CLASS = getattr(highspy, "_Highs", None)


def solve(structure: Structure, settings: Settings) -> Proposal:
    """Return HiGHS's proposal: a point with its duals, or with integers a point and the bound of its search."""
    compiled = structure.compiled
    assert compiled is not None
    qp, fine = compiled.matrices, has_fine_costs(active_objective(structure.model))
    outcome, values, duals = solve_matrices(qp, settings, fine_costs=fine)
    if outcome.status != FOUND:
        return outcome
    if not qp.integer.any():
        optimum = Optimum(qp, values, duals, compiled.offset + qp.objective(values))
        return replace(optimum.propose(compiled.scaling, outcome.message, convex=True), iterations=outcome.iterations)
    unit = compiled.scaling.objective_unit
    bound = None if outcome.bound is None else (compiled.offset + outcome.bound) * unit
    return replace(outcome, point=compiled.scaling.point(values), bound=bound, bound_precision=NEGLIGIBLE * abs(unit))


def solve_matrices(qp: Matrices, settings: Settings, *, fine_costs: bool = False) -> Answer:
    """Return a scaled programme's outcome, its values and its rows' duals."""
    return in_batches(qp, _batch_columns(qp), lambda batch: _solve_batch(batch, settings, fine_costs))


def _batch_columns(qp: Matrices) -> int:
    if not qp.hessian.nnz:
        return len(qp.cost)
    return ACTIVE_SET_BATCH if len(qp.cost) <= ACTIVE_SET_COLUMNS else BATCH_COLUMNS


def solve_roughly(lp: Matrices, settings: Settings) -> np.ndarray | None:
    """Return a linear programme's values, unchecked, for a question that needs few digits."""
    for method in ({}, {"presolve": "off"}, {"solver": "ipm"}):
        result, values, _ = _run(lp, {"time_limit": settings.seconds_left} | method)
        if result.status == FOUND:
            return values
    return None


def _solve_batch(qp: Matrices, settings: Settings, fine_costs: bool) -> Answer:
    """Try each of HiGHS's methods that suit the programme, and return the first answer that can be relied on."""
    iterations, options = 0, dict(settings.options)
    for method in _methods(qp, fine_costs):
        result, values, duals = _run(qp, {"time_limit": settings.seconds_left} | method | options)
        iterations += result.iterations or 0
        result = replace(result, iterations=iterations)
        if not qp.integer.any() and (result.status == FOUND or (result.status == FAILED and qp.hessian.nnz)):
            result, values, duals = verified(qp, (result, values, duals), trusted=method is not _ACTIVE_SET)
        own_limit = method is _ACTIVE_SET and "Iteration" in result.message and "qp_iteration_limit" not in options
        stopped = result.status == STOPPED and not own_limit
        if result.status == FOUND or stopped or (result.status == INFEASIBLE and not qp.hessian.nnz):
            return result, values, duals
    return diagnose(qp, result, settings), values, duals


def _methods(qp: Matrices, fine_costs: bool) -> list[dict[str, Any]]:
    """Return the options of the methods to try, in order."""
    if not qp.hessian.nnz:
        first = [_LINEAR | _MAGNIFIED] if fine_costs else []
        return [_LINEAR] if qp.integer.any() else [*first, _LINEAR, {}]
    tight = _INTERIOR | {"ipm_optimality_tolerance": NOISE}
    # Duals add up along a long chain of rows, and the method does best when they stay near 1.
    shrunk = tight | {"user_objective_scale": 3 - len(qp.cost).bit_length()}
    if len(qp.cost) > 2 * BATCH_COLUMNS:
        return [shrunk, tight]
    interior: list[dict[str, Any]] = [tight, shrunk, {"solver": "hipo"}]
    return [_ACTIVE_SET, *interior] if len(qp.cost) <= ACTIVE_SET_COLUMNS else interior


def diagnose(qp: Matrices, result: Proposal, settings: Settings) -> Proposal:
    """Settle why there is no optimum with linear programmes, whose verdicts are reliable."""
    options = _LINEAR | {"time_limit": settings.seconds_left}
    flat = replace(qp, cost=np.zeros_like(qp.cost), hessian=sp.csc_array(qp.hessian.shape))
    feasible = _run(flat, options)[0].status
    if feasible == INFEASIBLE:
        return replace(result, status=INFEASIBLE, message="Infeasible")

    def cone(limits: np.ndarray, open_end: float) -> np.ndarray:
        return np.where(np.isfinite(limits), 0.0, open_end)

    # A ray must meet no curvature at all, however slight that is beside the costs.
    steepest = abs(qp.hessian).max(axis=1).toarray().ravel()
    curvature = sp.diags_array(1 / np.where(steepest > 0, steepest, 1.0)) @ qp.hessian
    zeros = np.zeros(len(qp.cost))
    rays = Matrices(
        qp.cost,
        flat.hessian,
        sp.csr_array(sp.vstack([qp.rows, curvature])),
        np.concatenate([cone(qp.row_lower, -np.inf), zeros]),
        np.concatenate([cone(qp.row_upper, np.inf), zeros]),
        cone(qp.lower, -1.0),
        cone(qp.upper, 1.0),
        zeros.astype(bool),
    )
    found, ray, _ = _run(rays, options)
    flat_along = (np.abs(qp.hessian @ ray) <= NOISE * (abs(qp.hessian) @ np.abs(ray))).all()
    if feasible == found.status == FOUND and qp.cost @ ray < -TRACE and flat_along:
        return replace(result, status=UNBOUNDED, message="Unbounded")
    return replace(result, status=FAILED)


def _run(qp: Matrices, options: dict[str, Any]) -> Answer:
    """Run HiGHS once. Some of its methods print whatever they are told, so they are silenced from outside."""
    with silence(unless=bool(options.get("output_flag"))):
        return _run_aloud(qp, options)


def _run_aloud(qp: Matrices, options: dict[str, Any]) -> Answer:
    """Hand HiGHS the programme and the options, run it, and return what it says without any check."""
    highs = (_BARE_CLASS or highspy.Highs)()
    for name, value in ({"output_flag": log_is_wanted(), "small_matrix_value": NOISE} | options).items():
        if highs.setOptionValue(name, value if isinstance(value, bool) else str(value)).name != "kOk":
            raise InputError(f"HiGHS does not accept the option {name} = {value!r}")
    model = highspy.HighsModel()
    lp, columns = model.lp_, sp.csc_array(qp.rows)
    lp.num_row_, lp.num_col_ = columns.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = qp.cost, qp.lower, qp.upper
    lp.row_lower_, lp.row_upper_ = qp.row_lower, qp.row_upper
    _fill(lp.a_matrix_, columns)
    if qp.integer.any():
        lp.integrality_ = [highspy.HighsVarType(int(flag)) for flag in qp.integer]
    if qp.hessian.nnz:
        model.hessian_.dim_ = len(qp.cost)
        _fill(model.hessian_, sp.tril(qp.hessian, format="csc"))
    taken = highs.passModel(model).name != "kError"
    ran = taken and _run_until_interrupted(highs, large=bool(qp.integer.any()) or columns.nnz > LONG_RUN)
    if not ran and len(highs.getSolution().col_value) != len(qp.cost):
        refusal = Proposal(FAILED, "HiGHS could not start" if taken else "a coefficient is too large for HiGHS")
        return refusal, np.full(len(qp.cost), np.nan), np.full(len(qp.row_lower) + len(qp.cost), np.nan)
    status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    counts = info.simplex_iteration_count, info.ipm_iteration_count, info.qp_iteration_count
    result = Proposal(
        _STATUS.get(status.name, FAILED),
        highs.modelStatusToString(status),
        iterations=sum(max(count, 0) for count in counts),
        bound=info.mip_dual_bound if qp.integer.any() else None,
    )
    return result, np.array(solution.col_value), np.concatenate([solution.row_dual, solution.col_dual])


def _run_until_interrupted(highs: highspy.Highs, large: bool) -> bool:
    """Run HiGHS, and return whether it ran without an error.

    Each run gets a new thread, and with it a scheduler of its own, so the option `threads` always takes.
    """
    cancelled = threading.Event()

    def callback(kind: int, message: str, data_out: object, data_in: Any, user_data: object) -> None:
        data_in.user_interrupt = cancelled.is_set()

    def run() -> highspy.HighsStatus:
        try:
            return highs.run()
        finally:
            highs.resetThreadScheduler(True)

    if large:
        highs.setCallback(callback, None)
        for kind in ("kCallbackSimplexInterrupt", "kCallbackIpmInterrupt", "kCallbackMipInterrupt"):
            highs.startCallback(getattr(highspy.cb.HighsCallbackType, kind))
    return interruptibly(run, cancelled.set).name != "kError"


def _fill(target: Any, matrix: sp.csc_array) -> None:
    target.start_, target.index_, target.value_ = matrix.indptr, matrix.indices, matrix.data
