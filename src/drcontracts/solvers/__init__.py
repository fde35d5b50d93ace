"""Any Pyomo model in; status, values, duals and what is proven out. Knows no economics."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from drcontracts.modelling import Component, Expression, Model, Variable
from drcontracts.modelling.members import variables_of
from drcontracts.solvers.arrays.entries import slacks
from drcontracts.solvers.arrays.structure import analyse
from drcontracts.solvers.control import solving
from drcontracts.solvers.result import INFEASIBLE, OPTIMAL, PROOF_SECONDS, STOPPED, Settings, SolverResult
from drcontracts.solvers.selection import solve_with
from drcontracts.solvers.suffixes import lazy_families

__all__ = ["Component", "Expression", "SolverResult", "Variable", "solve_model"]


def solve_model(
    model: Model,
    solver: str | None = None,
    *,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    warm: bool = False,
    proof_seconds: float = PROOF_SECONDS,
) -> SolverResult:
    """Solve a Pyomo model. Check `status` before reading anything: only "optimal" gives values.

    Args:
        model: Any `ConcreteModel` with one objective. Its variables get the optimum's values.
        solver: "highs", "piqp", "ipopt", "ipopt-casadi", "scip", or any that Pyomo finds; or left to the model.
        time_limit: In seconds.
        options: For the solver, under its own names.
        warm: Stay near the variables' present values, and search no further.
        proof_seconds: What SCIP gets, where no solver is named, for a small model that is not convex.

    Returns:
        A result with `status`, `objective`, `optimality`, `bound`, `duals` by constraint, `iterations` and `seconds`.

    Example:
        >>> import pyomo.environ as pyo
        >>> model = pyo.ConcreteModel()
        >>> model.x = pyo.Var(bounds=(0, 1))
        >>> model.gain = pyo.Objective(expr=4 * model.x - model.x**2, sense=pyo.maximize)
        >>> dr.solve_model(model).objective
        3.0
    """
    with solving(time_limit) as deadline:
        started = time.perf_counter()
        before = [(variable, variable.value) for variable in variables_of(model)]
        result = _solve_lazily(model, solver, Settings(deadline, dict(options or {}), warm, proof_seconds))
        if result.status != OPTIMAL:
            for variable, value in before:
                variable.set_value(value, skip_validation=True)
        suffix = model.component("dual")
        if isinstance(suffix, pyo.Suffix) and suffix.import_enabled():
            suffix.clear()
            suffix.update(result.duals or {})
        result.seconds = time.perf_counter() - started
    return result


def _solve_lazily(model: Model, solver: str | None, settings: Settings) -> SolverResult:
    families = [([row for row in rows.values() if row.active], tolerance) for rows, tolerance in lazy_families(model)]
    lazy = [row for rows, _ in families for row in rows]
    try:
        for row in lazy:
            row.deactivate()
        relaxed = solve_with(solver, analyse(model), settings)
    finally:
        for row in lazy:
            row.activate()
    if relaxed.status in (INFEASIBLE, STOPPED) or not lazy:
        return relaxed
    if relaxed.status == OPTIMAL and all((slacks(rows) >= -tolerance).all() for rows, tolerance in families):
        if relaxed.duals is not None:
            relaxed.duals.update((row, 0.0) for row in lazy)
        return relaxed
    # A search on the model without those rows must not use up the time for the model itself.
    left = max(settings.proof_seconds - relaxed.proof_seconds, settings.proof_seconds / 2)
    result = solve_with(solver, analyse(model), replace(settings, proof_seconds=left, narrow=True))
    result.proof_seconds += relaxed.proof_seconds
    if result.iterations is not None:
        result.iterations += relaxed.iterations or 0
    return result
