"""Any Pyomo model in; status, values and duals out. Knows no economics."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pyomo.common.gc_manager import PauseGC

from drcontracts.errors import InputError
from drcontracts.solvers.choice import BUILT_IN, SolverRefused, choose
from drcontracts.solvers.hints import lazy_families, violation
from drcontracts.solvers.result import FAILED, INFEASIBLE, OPTIMAL, STOPPED, Settings, SolverResult
from drcontracts.solvers.structure import analyse

__all__ = ["SolverResult", "solve_model"]


def solve_model(
    model: Any,
    solver: str | None = None,
    *,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    warm: bool = False,
) -> SolverResult:
    """Solve a Pyomo model. Check `status` before reading anything: only "optimal" gives values.

    `warm` asks a local solver to stay near the variables' present values.
    """
    started = time.perf_counter()
    settings = Settings(time_limit, dict(options or {}), warm)
    lazy = [(row, tolerance) for rows, tolerance in lazy_families(model) for row in rows.values() if row.active]
    with PauseGC():
        try:
            for row, _ in lazy:
                row.deactivate()
            result = _solve_once(model, solver, settings)
        finally:
            for row, _ in lazy:
                row.activate()
        settled = result.status in (INFEASIBLE, STOPPED) or not lazy
        if result.status == OPTIMAL and not any(_broken(row, tolerance) for row, tolerance in lazy):
            if result.duals is not None:
                result.duals.update((row, 0.0) for row, _ in lazy)
        elif not settled:
            earlier = result.iterations or 0
            result = _solve_once(model, solver, _remaining(settings, started))
            if result.iterations is not None:
                result.iterations += earlier
    result.seconds = time.perf_counter() - started
    return result


def _solve_once(model: Any, solver: str | None, settings: Settings) -> SolverResult:
    started, structure = time.perf_counter(), analyse(model)
    name, backend = choose(solver, structure)
    try:
        result = backend(model, structure, settings)
    except InputError as error:
        if name in BUILT_IN:
            raise
        raise SolverRefused(str(error), "unsuitable", structure) from error
    if solver is None and name == "highs" and result.status == FAILED and not structure.integer:
        name, backend = choose("ipopt", structure)
        result = backend(model, structure, replace(_remaining(settings, started), options={}))
    result.solver = name
    return result


def _remaining(settings: Settings, started: float) -> Settings:
    if settings.time_limit is None:
        return settings
    return replace(settings, time_limit=max(settings.time_limit - (time.perf_counter() - started), 1e-9))


def _broken(row: Any, tolerance: float) -> bool:
    try:
        return violation(row) > tolerance
    except OverflowError:  # a solver could not evaluate this row either
        return False
