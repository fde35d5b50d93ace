"""Ipopt, through cyipopt or CasADi's own copy, with exact sparse derivatives from CasADi."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.tee import capture_output
from pyomo.repn.plugins.nl_writer import NLWriter

from drcontracts.errors import InputError
from drcontracts.solvers.hints import sizes
from drcontracts.solvers.result import FAILED, INFEASIBLE, OPTIMAL, STOPPED, UNBOUNDED, Settings, SolverResult
from drcontracts.solvers.structure import Structure, active_objective

# "Acceptable" is set to Ipopt's usual tolerance, so it counts as optimal. Unrelaxed bounds keep
# sqrt and log inside their domains.
_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",
    "tol": 1e-12,
    "acceptable_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_compl_inf_tol": 1e-8,
    "acceptable_iter": 8,
    "tiny_step_tol": 0.0,
    "bound_relax_factor": 0.0,
    "nlp_scaling_method": "none",
    "diverging_iterates_tol": 1e12,
    "mumps_pivot_order": 6,
}
_WARM = {"mu_init": 1e-5, "bound_push": 1e-5, "bound_frac": 1e-5}
# Tried in turn after a failure. The last gives a little room to a feasible set that has no interior.
_RETRIES = (
    {"tol": 1e-9},
    {"tol": 1e-9, "bound_relax_factor": 1e-10, "honor_original_bounds": "yes", "mu_strategy": "adaptive"},
)

_RETURN_CODES = {
    0: ("Solve_Succeeded", OPTIMAL),
    1: ("Solved_To_Acceptable_Level", OPTIMAL),
    2: ("Infeasible_Problem_Detected", INFEASIBLE),
    3: ("Search_Direction_Becomes_Too_Small", FAILED),
    4: ("Diverging_Iterates", UNBOUNDED),
    -1: ("Maximum_Iterations_Exceeded", STOPPED),
    -2: ("Restoration_Failed", FAILED),
    -4: ("Maximum_CpuTime_Exceeded", STOPPED),
    -5: ("Maximum_WallTime_Exceeded", STOPPED),
    -13: ("Invalid_Number_Detected", FAILED),
}


@dataclass(frozen=True)
class _Program:
    """Minimise `objective` over `point`, all scaled to be of order 1."""

    point: Any
    objective: Any
    rows: Any
    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray


_Outcome = tuple[str, int, np.ndarray, np.ndarray]  # Ipopt's verdict, iterations, values, multipliers
_Driver = Callable[[_Program, dict[str, Any]], _Outcome]


def solve_with_cyipopt(model: Any, structure: Structure, settings: Settings) -> SolverResult:
    return _solve(model, settings, _drive_cyipopt)


def solve_with_casadi(model: Any, structure: Structure, settings: Settings) -> SolverResult:
    return _solve(model, settings, _drive_casadi)


def _solve(model: Any, settings: Settings, drive: _Driver) -> SolverResult:
    try:
        written, nl = _translate(model)
    except InfeasibleConstraintException as error:
        return SolverResult(INFEASIBLE, str(error))
    unit = sizes(model, written.variables)
    program, objective_unit, row_unit = _scale(nl, unit)
    if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
        return SolverResult(INFEASIBLE, "a lower bound exceeds its upper bound")

    started, iterations = time.perf_counter(), 0
    for attempt in (_WARM if settings.warm else {}, *_RETRIES):
        options = _OPTIONS | attempt | dict(settings.options)
        if settings.time_limit is not None:
            options["max_wall_time"] = max(settings.time_limit - (time.perf_counter() - started), 1e-9)
        verdict, steps, values, multipliers = drive(program, options)
        iterations += steps
        status = dict(_RETURN_CODES.values()).get(verdict, FAILED)
        own_limit = "Iterations" in verdict and "max_iter" not in options
        if status in (OPTIMAL, UNBOUNDED) or (status == STOPPED and not own_limit):
            break
    result = SolverResult(status, verdict.replace("_", " ").lower(), iterations=iterations)
    if status == OPTIMAL:
        for variable, value in zip(written.variables, (values * unit).tolist()):
            variable.set_value(value, skip_validation=True)
        objective = active_objective(model)
        result.objective = float(pyo.value(objective))
        duals = -int(objective.sense) * multipliers * objective_unit / row_unit
        result.duals = dict(zip(written.constraints, duals.tolist()))
    return result


def _translate(model: Any) -> tuple[Any, Any]:
    """Pyomo's own cyipopt link needs a compiled library that pip does not bring; an NL file does not."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.nl")
        nl = casadi.NlpBuilder()
        try:
            with path.open("w", newline="") as stream:
                written = NLWriter().write(
                    model,
                    stream,
                    linear_presolve=False,
                    scale_model=False,
                    export_defined_variables=False,
                    skip_trivial_constraints=True,
                )
            nl.import_nl(str(path))
        except (RuntimeError, ValueError) as error:
            reason = str(error).strip().splitlines()[-1].rpartition(".cpp:")[2]
            raise InputError(f"Ipopt cannot take this model; it needs smooth expressions ({reason})") from None
    return written, nl


def _scale(nl: Any, unit: np.ndarray) -> tuple[_Program, float, np.ndarray]:
    stated = casadi.Function("stated", [casadi.vertcat(*nl.x)], [nl.f, casadi.vertcat(*nl.g)]).expand()
    point = casadi.SX.sym("point", len(unit))
    objective, rows = stated(point * unit)
    rows = casadi.densify(casadi.vec(rows))
    lower, upper = np.array(nl.x_lb) / unit, np.array(nl.x_ub) / unit
    start = np.clip(np.array(nl.x_init) / unit, lower, upper)
    # Slopes are taken just inside the bounds, where sqrt and log have them.
    margin = np.minimum(1e-4, (upper - lower) / 2)
    slopes = casadi.Function("slopes", [point], [casadi.jacobian(casadi.vertcat(objective, rows), point)])
    jacobian = slopes(np.clip(start, lower + margin, upper - margin))
    magnitude = np.zeros(1 + rows.numel())
    np.fmax.at(magnitude, np.array(jacobian.sparsity().row(), dtype=int), np.abs(jacobian.nonzeros()))
    if rows.numel():  # a curved row may happen to be flat at the start, so its bound counts too
        bounds = np.nan_to_num(np.abs([nl.g_lb, nl.g_ub]), posinf=0.0).max(axis=0)
        magnitude[1:] = np.fmax(magnitude[1:], bounds * casadi.which_depends(rows, point, 2, True))
    magnitude[~np.isfinite(magnitude) | (magnitude == 0)] = 1.0
    row_unit = magnitude[1:]
    row_lower, row_upper = np.array(nl.g_lb) / row_unit, np.array(nl.g_ub) / row_unit
    rows = rows / row_unit if len(row_unit) else rows
    program = _Program(point, objective / magnitude[0], rows, start, lower, upper, row_lower, row_upper)
    return program, float(magnitude[0]), row_unit


def _drive_cyipopt(program: _Program, options: dict[str, Any]) -> _Outcome:
    import cyipopt

    point, objective, rows = program.point, program.objective, program.rows
    weight, multipliers = casadi.SX.sym("weight"), casadi.SX.sym("multipliers", rows.numel())
    jacobian = casadi.jacobian(rows, point)
    hessian = casadi.tril(casadi.hessian(weight * objective + casadi.dot(multipliers, rows), point)[0])
    value, steps = _evaluator([point], casadi.densify(objective)), [0]
    callbacks = SimpleNamespace(
        objective=lambda values: value(values)[0],
        gradient=_evaluator([point], casadi.densify(casadi.gradient(objective, point))),
        constraints=_evaluator([point], rows),
        jacobian=_evaluator([point], jacobian),
        jacobianstructure=lambda: _pattern(jacobian),
        hessian=_evaluator([point, multipliers, weight], hessian),
        hessianstructure=lambda: _pattern(hessian),
        intermediate=lambda mode, step, *_: steps.append(step),
    )
    limits = {"lb": program.lower, "ub": program.upper, "cl": program.row_lower, "cu": program.row_upper}
    problem = cyipopt.Problem(n=point.numel(), m=rows.numel(), problem_obj=callbacks, **limits)
    for name, setting in options.items():
        old = name == "max_wall_time" and cyipopt.IPOPT_VERSION < (3, 14)
        _set_option(problem, "max_cpu_time" if old else name, setting)
    values, info = problem.solve(program.start)
    verdict = _RETURN_CODES.get(info["status"], (info["status_msg"].decode(),))[0]
    return verdict, steps[-1], values, info["mult_g"]


def _set_option(problem: Any, name: str, setting: Any) -> None:
    if name in _OPTIONS and _OPTIONS[name] is setting:
        problem.add_option(name, setting)
        return
    with capture_output(capture_fd=True):  # Ipopt prints its complaints
        for form in [setting, float(setting)] if isinstance(setting, int) else [setting]:
            try:
                problem.add_option(name, form)
                return
            except TypeError:
                continue
    raise InputError(f"Ipopt does not accept the option {name} = {setting!r}")


def _pattern(matrix: Any) -> tuple[np.ndarray, ...]:
    return tuple(np.array(part, dtype=int) for part in matrix.sparsity().get_triplet())


def _evaluator(inputs: list[Any], output: Any) -> Callable[..., np.ndarray]:
    """Evaluate into a NumPy array directly; CasADi's usual conversions cost more than the work."""
    buffer, evaluate = casadi.Function("part", inputs, [output]).buffer()

    def call(*arguments: Any) -> np.ndarray:
        arrays = [np.ascontiguousarray(argument, dtype=float) for argument in arguments]
        result = np.zeros(output.nnz())
        for position, array in enumerate(arrays):
            buffer.set_arg(position, memoryview(array.data))
        buffer.set_res(0, memoryview(result.data))
        evaluate()
        return result

    return call


def _drive_casadi(program: _Program, options: dict[str, Any]) -> _Outcome:
    stated = {"x": program.point, "f": program.objective, "g": program.rows}
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    try:
        solver = casadi.nlpsol("ipopt", "ipopt", stated, {"ipopt": options, **quiet})
        found = solver(
            x0=program.start,
            lbx=program.lower,
            ubx=program.upper,
            lbg=program.row_lower,
            ubg=program.row_upper,
        )
    except RuntimeError as error:
        reason = str(error).strip().splitlines()[-1].rpartition(".cpp:")[2]
        raise InputError(f"Ipopt does not accept the options given ({reason})") from None
    stats = solver.stats()
    return (
        stats["return_status"],
        stats["iter_count"],
        found["x"].full().ravel(),
        found["lam_g"].full().ravel(),
    )
