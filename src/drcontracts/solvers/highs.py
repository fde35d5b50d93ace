"""HiGHS, for linear, mixed-integer linear and convex quadratic models."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from drcontracts.errors import InputError
from drcontracts.solvers.batches import batches
from drcontracts.solvers.conditions import Conditions
from drcontracts.solvers.result import FAILED, INFEASIBLE, OPTIMAL, STOPPED, UNBOUNDED, Settings, SolverResult
from drcontracts.solvers.structure import Compiled, Matrices, Structure

# The active-set method is exact on small models. On large ones it stalls or wrongly reports "unbounded".
ACTIVE_SET_COLUMNS = 300
BATCH_COLUMNS = 3000
ACCEPTED_ERROR = 1e-6

_LINEAR = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
    "mip_rel_gap": 1e-9,
    "mip_abs_gap": 1e-9,
}
_ACTIVE_SET = {"qp_regularization_value": 0.0, "qp_iteration_limit": 20 * ACTIVE_SET_COLUMNS}
_INTERIOR = {"solver": "hipo", "hipo_ordering": "amd", "hipo_system": "augmented"}
_STATUS = {
    "kOptimal": OPTIMAL,
    "kInfeasible": INFEASIBLE,
    "kUnbounded": UNBOUNDED,
    "kTimeLimit": STOPPED,
    "kIterationLimit": STOPPED,
    "kSolutionLimit": STOPPED,
    "kInterrupt": STOPPED,
}

_Answer = tuple[SolverResult, np.ndarray, np.ndarray]  # with values, and the duals of rows then columns


def solve(model: Any, structure: Structure, settings: Settings) -> SolverResult:
    compiled = structure.compiled
    assert compiled is not None
    qp = compiled.matrices
    if not compiled.variables:
        feasible = (qp.row_lower <= 1e-9).all() and (qp.row_upper >= -1e-9).all()
        if not feasible:
            return SolverResult(INFEASIBLE, "a constraint without variables is false")
        return _load(compiled, SolverResult(OPTIMAL), np.zeros(0), np.zeros(len(qp.row_lower)))

    deadline = time.perf_counter() + (np.inf if settings.time_limit is None else settings.time_limit)
    values, duals = np.zeros(len(qp.cost)), np.zeros(len(qp.row_lower))
    outcome, iterations = SolverResult(OPTIMAL, "Optimal"), 0
    for rows, columns, batch in batches(qp, BATCH_COLUMNS if qp.hessian.nnz else len(qp.cost)):
        result, found, multipliers = _solve_batch(batch, settings.options, deadline)
        iterations += result.iterations or 0
        if result.status == OPTIMAL:
            values[columns], duals[rows] = found, multipliers[: len(rows)]
            continue
        outcome = result
        if result.status != UNBOUNDED:  # a later batch could still be infeasible
            break
    outcome.iterations = iterations
    return _load(compiled, outcome, values, duals) if outcome.status == OPTIMAL else outcome


def _solve_batch(qp: Matrices, options: Mapping[str, Any], deadline: float) -> _Answer:
    iterations = 0
    for method in _methods(qp):
        result, values, duals = _run(qp, _until(deadline) | method | dict(options))
        result.iterations = iterations = iterations + (result.iterations or 0)
        if qp.hessian.nnz and result.status in (OPTIMAL, FAILED):
            result, values, duals = _verified(qp, (result, values, duals), trusted=method is not _ACTIVE_SET)
        own_limit = method is _ACTIVE_SET and "Iteration" in result.message and "qp_iteration_limit" not in options
        stopped = result.status == STOPPED and not own_limit
        if result.status == OPTIMAL or stopped or (result.status == INFEASIBLE and not qp.hessian.nnz):
            return result, values, duals
    return _diagnose(qp, result, _LINEAR | _until(deadline)), values, duals


def _verified(qp: Matrices, answer: _Answer, trusted: bool) -> _Answer:
    """The optimality conditions decide. They also rescue a point on which the method gave up too soon."""
    (result, values, duals), conditions = answer, Conditions(qp)
    claimed = result.status == OPTIMAL
    # Errors are relative, so they say nothing of a point that has run away.
    if np.abs(np.concatenate([values, duals])).max() < (np.inf if claimed else 1e8):
        values, duals = conditions.polish(values, duals)
        if conditions.error(values, duals) <= (ACCEPTED_ERROR if trusted and claimed else 1e-9):
            return replace(result, status=OPTIMAL), values, duals
    return replace(result, status=FAILED, message="its answer misses the optimality conditions"), values, duals


def _until(deadline: float) -> dict[str, Any]:
    return {"time_limit": max(deadline - time.perf_counter(), 0.0)}


def _methods(qp: Matrices) -> list[dict[str, Any]]:
    if not qp.hessian.nnz:
        return [_LINEAR] if qp.integer.any() else [_LINEAR | {"user_objective_scale": 10}, _LINEAR, {}]
    tight = _INTERIOR | {"ipm_optimality_tolerance": 1e-12}
    # Duals add up along a long chain of rows, and the method does best when they stay near 1.
    shrunk = tight | {"user_objective_scale": 3 - len(qp.cost).bit_length()}
    if len(qp.cost) > 2 * BATCH_COLUMNS:
        return [shrunk, tight]
    return [_ACTIVE_SET] * (len(qp.cost) <= ACTIVE_SET_COLUMNS) + [tight, shrunk, {"solver": "hipo"}]


def _diagnose(qp: Matrices, result: SolverResult, options: dict[str, Any]) -> SolverResult:
    """Settle why there is no optimum with linear programmes, whose verdicts are reliable."""
    flat = replace(qp, cost=np.zeros_like(qp.cost), hessian=sp.csc_array(qp.hessian.shape))
    feasible = _run(flat, options)[0].status
    if feasible == INFEASIBLE:
        return replace(result, status=INFEASIBLE, message="Infeasible")

    def cone(limits: np.ndarray, open_end: float) -> np.ndarray:
        return np.where(np.isfinite(limits), 0.0, open_end)

    zeros = np.zeros(len(qp.cost))
    rays = Matrices(
        qp.cost,
        flat.hessian,
        sp.csr_array(sp.vstack([qp.rows, qp.hessian])),
        np.concatenate([cone(qp.row_lower, -np.inf), zeros]),
        np.concatenate([cone(qp.row_upper, np.inf), zeros]),
        cone(qp.lower, -1.0),
        cone(qp.upper, 1.0),
        zeros.astype(bool),
    )
    found, ray, _ = _run(rays, options)
    if feasible == found.status == OPTIMAL and qp.cost @ ray < -1e-8:
        return replace(result, status=UNBOUNDED, message="Unbounded")
    return replace(result, status=FAILED)


def _run(qp: Matrices, options: dict[str, Any]) -> _Answer:
    highs = highspy._Highs()  # highspy.Highs() prints a banner before it can be silenced
    for name, value in ({"output_flag": False, "small_matrix_value": 1e-12} | options).items():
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
    highs.passModel(model)
    highs.run()
    status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    counts = info.simplex_iteration_count, info.ipm_iteration_count, info.qp_iteration_count
    result = SolverResult(
        _STATUS.get(status.name, FAILED),
        highs.modelStatusToString(status),
        iterations=sum(max(count, 0) for count in counts),
    )
    return result, np.array(solution.col_value), np.concatenate([solution.row_dual, solution.col_dual])


def _fill(target: Any, matrix: sp.csc_array) -> None:
    target.start_, target.index_, target.value_ = matrix.indptr, matrix.indices, matrix.data


def _load(compiled: Compiled, result: SolverResult, values: np.ndarray, duals: np.ndarray) -> SolverResult:
    qp = compiled.matrices
    values = np.clip(np.where(qp.integer, values.round(), values), qp.lower, qp.upper)
    for variable, value in zip(compiled.variables, (values * compiled.value_units).tolist()):
        variable.set_value(value, skip_validation=True)
    scaled = qp.cost @ values + values @ (qp.hessian @ values) / 2
    result.objective = float(scaled * compiled.objective_unit + compiled.objective_constant)
    if not qp.integer.any():
        row_duals = duals * compiled.dual_units
        result.duals = dict(zip(compiled.constraints, row_duals.tolist()))
    return result
