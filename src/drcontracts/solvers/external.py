"""SCIP, and any other solver that Pyomo finds."""

from __future__ import annotations

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common import tee
from pyomo.common.log import LoggingIntercept

from drcontracts.errors import InputError
from drcontracts.solvers.hints import expression_size, sizes
from drcontracts.solvers.result import FAILED, INFEASIBLE, OPTIMAL, STOPPED, UNBOUNDED, Settings, SolverResult
from drcontracts.solvers.structure import Structure, active_objective

# SCIP's usual 1e-6 leaves a quadratic's optimum wrong in the third digit.
_SCIP_OPTIONS = {"numerics/feastol": 1e-8, "limits/gap": 1e-7, "limits/absgap": 1e-8, "display/verblevel": 0}
_STATUS = {
    "optimal": OPTIMAL,
    "locallyOptimal": OPTIMAL,
    "globallyOptimal": OPTIMAL,
    "infeasible": INFEASIBLE,
    "unbounded": UNBOUNDED,
    "maxTimeLimit": STOPPED,
    "maxIterations": STOPPED,
    "maxEvaluations": STOPPED,
    "userInterrupt": STOPPED,
    "feasible": STOPPED,
}


def available(name: str) -> bool:
    with LoggingIntercept(module="pyomo", level=logging.ERROR):
        try:
            return bool(_solver(name).available(exception_flag=False))
        except Exception:
            return False


def solve(name: str, model: Any, structure: Structure, settings: Settings) -> SolverResult:
    wants_duals = name != "scip" and not structure.integer
    variables = list(model.component_data_objects(pyo.Var))
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    scaled = _scaled_copy(model, variables, constraints)
    # Solvers disagree on the signs of a maximisation's duals, and agree on a minimisation's.
    goal = active_objective(scaled)
    sense = int(goal.sense)
    goal.set_value(sense * goal.expr)
    goal.sense = pyo.minimize
    if wants_duals and scaled.component("dual") is None:
        scaled.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    options = (_SCIP_OPTIONS if name == "scip" else {}) | dict(settings.options)
    limit = {} if settings.time_limit is None else {"timelimit": settings.time_limit}
    try:
        with LoggingIntercept(module="pyomo"), _silence():
            outcome = _solver(name).solve(scaled, load_solutions=False, options=options, **limit)
            verdict = str(outcome.solver.termination_condition)
            if _STATUS.get(verdict) == OPTIMAL:
                scaled.solutions.load_from(outcome)
    except Exception as error:
        if type(error).__name__ == "TimeoutExpired":
            return SolverResult(STOPPED, "time limit reached")
        reason = (str(error).strip() or type(error).__name__).splitlines()[0]
        raise InputError(f"{name} cannot take this {structure} model or these options ({reason})") from error
    result = SolverResult(_STATUS.get(verdict, FAILED), verdict)
    if result.status != OPTIMAL:
        return result

    factor = scaled.scaling_factor
    for variable, copy in zip(variables, scaled.component_data_objects(pyo.Var)):
        if copy.value is not None and not variable.fixed:
            value = copy.value / factor[copy] if variable.is_continuous() else round(copy.value)
            variable.set_value(value, skip_validation=True)
    result.objective = float(pyo.value(active_objective(model)))
    if wants_duals and len(scaled.dual):
        copies = scaled.component_data_objects(pyo.Constraint, active=True)
        result.duals = {
            constraint: sense * scaled.dual.get(copy, 0.0) * factor[copy] / factor[goal]
            for constraint, copy in zip(constraints, copies)
        }
    return result


@contextmanager
def _silence() -> Iterator[None]:
    """Pyomo would capture the solver's output through a pipe, and SCIP hangs for good once that is full."""
    sys.stdout.flush()
    saved, mode = {stream: os.dup(stream) for stream in (1, 2)}, tee.OVERRIDE_CAPTURE_OUTPUT
    tee.OVERRIDE_CAPTURE_OUTPUT = tee.CaptureOutputMode.DISABLE_FD_CAPTURE
    try:
        with Path(os.devnull).open("w") as nowhere:
            for stream in saved:
                os.dup2(nowhere.fileno(), stream)
            yield
    finally:
        tee.OVERRIDE_CAPTURE_OUTPUT = mode
        for stream, original in saved.items():
            os.dup2(original, stream)
            os.close(original)


def _solver(name: str) -> Any:
    return pyo.SolverFactory("scip_direct" if name == "scip" else name)


def _scaled_copy(model: Any, variables: list[Any], constraints: list[Any]) -> Any:
    units = [size if v.is_continuous() else 1.0 for v, size in zip(variables, sizes(model, variables).tolist())]
    units += [expression_size(model, constraint.body) for constraint in constraints]
    units.append(expression_size(model, active_objective(model).expr))
    copy = model.clone()
    copy.del_component("scaling_factor")
    copy.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    components = [
        *copy.component_data_objects(pyo.Var),
        *copy.component_data_objects(pyo.Constraint, active=True),
    ]
    for component, unit in zip([*components, active_objective(copy)], units):
        copy.scaling_factor[component] = 1 / unit
    with LoggingIntercept(module="pyomo"):
        pyo.TransformationFactory("core.scale_model").apply_to(copy, rename=False)
    return copy
