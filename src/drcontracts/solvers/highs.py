"""HiGHS, for linear, mixed-integer linear and convex quadratic models."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from drcontracts.errors import InputError
from drcontracts.solvers.refine import Conditions
from drcontracts.solvers.result import FAILED, INFEASIBLE, OPTIMAL, STOPPED, UNBOUNDED, Settings, SolverResult
from drcontracts.solvers.structure import Compiled, Matrices, Structure

# The active-set method is exact on small models. On large ones it stalls or wrongly reports "unbounded".
ACTIVE_SET_COLUMNS = 500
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


def solve(model: Any, structure: Structure, settings: Settings) -> SolverResult:
    compiled = structure.compiled
    assert compiled is not None
    qp = compiled.matrices
    if not compiled.variables:
        feasible = (qp.row_lower <= 1e-9).all() and (qp.row_upper >= -1e-9).all()
        if not feasible:
            return SolverResult(INFEASIBLE, "a constraint without variables is false")
        return _load(compiled, SolverResult(OPTIMAL), np.zeros(0), np.zeros(len(qp.row_lower)))

    started, iterations = time.perf_counter(), 0
    for method in _methods(qp):
        options = method | dict(settings.options)
        if settings.time_limit is not None:
            options["time_limit"] = max(settings.time_limit - (time.perf_counter() - started), 0.0)
        result, values, duals = _run(qp, options)
        result.iterations = iterations = iterations + (result.iterations or 0)
        if result.status == OPTIMAL and qp.hessian.nnz:
            conditions = Conditions(qp)
            values, duals = conditions.polish(values, duals)
            if not conditions.error(values, duals) <= ACCEPTED_ERROR:
                result.status, result.message = FAILED, "its answer misses the optimality conditions"
        if result.status == OPTIMAL:
            return _load(compiled, result, values, duals)
        own_limit = method is _ACTIVE_SET and "Iteration" in result.message and not settings.options
        if result.status == STOPPED and not own_limit:
            return result
        if result.status == INFEASIBLE and not qp.hessian.nnz:
            return result
    return _diagnose(qp, result, options.get("time_limit", np.inf))


def _methods(qp: Matrices) -> list[dict[str, Any]]:
    if not qp.hessian.nnz:
        return [_LINEAR] if qp.integer.any() else [_LINEAR | {"user_objective_scale": 10}, _LINEAR, {}]
    tight = _INTERIOR | {"ipm_optimality_tolerance": 1e-12}
    interior: list[dict[str, Any]] = [tight, _INTERIOR, {"solver": "hipo"}]
    return [_ACTIVE_SET, *interior] if len(qp.cost) <= ACTIVE_SET_COLUMNS else interior


def _diagnose(qp: Matrices, result: SolverResult, time_limit: float) -> SolverResult:
    """Settle why there is no optimum with linear programmes, whose verdicts are reliable."""
    options = _LINEAR | {"time_limit": time_limit}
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


def _run(qp: Matrices, options: dict[str, Any]) -> tuple[SolverResult, np.ndarray, np.ndarray]:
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
        row_duals = duals[: len(compiled.constraints)] * compiled.dual_units
        result.duals = dict(zip(compiled.constraints, row_duals.tolist()))
    return result
