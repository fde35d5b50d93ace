"""Any Pyomo model in; status, values, duals and what is proven out. Knows no economics."""

from __future__ import annotations

import logging
import time
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from drcontracts.errors import SolveError
from drcontracts.modelling import Component, Expression, Model, Variable
from drcontracts.modelling.members import variables_of
from drcontracts.solvers.arrays.structure import require_supported
from drcontracts.solvers.attempts import Attempts, in_words
from drcontracts.solvers.control import solving
from drcontracts.solvers.gate.decision import OPTIMAL, contradiction
from drcontracts.solvers.result import PROOF_SECONDS, STOPPED, Point, Settings, SolverResult

__all__ = ["Component", "Expression", "SolverResult", "Variable", "solve_model"]

log = logging.getLogger(__name__)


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
        started, before = time.perf_counter(), Point.of(variables_of(model))
        require_supported(model)
        attempts = Attempts(model, solver, Settings(deadline, dict(options or {}), warm, proof_seconds))
        try:
            result = contradiction(model) or attempts.solve()
        except SolveError:  # the time ran out while the model was being translated
            result = SolverResult(STOPPED, "time limit reached", solver=solver or "")
        if result.status != OPTIMAL:
            before.load()
        _fill_in_results(model, result)
        counts = [found.iterations for found in attempts.proposals if found.iterations is not None]
        result.iterations = sum(counts) if counts else None
        result.proof_seconds = sum(found.proof_seconds for found in attempts.proposals)
        result.seconds = time.perf_counter() - started
    log.info("The answer is %s, after %.3g s.", in_words(result), result.seconds)
    return result


def _fill_in_results(model: Model, result: SolverResult) -> None:
    """Give the model's own `dual` suffix the duals, and its Boolean variables the values of their binaries."""
    suffix = model.component("dual")
    if isinstance(suffix, pyo.Suffix) and suffix.import_enabled():
        suffix.clear()
        suffix.update(result.duals or {})
    for boolean in model.component_data_objects(pyo.BooleanVar):
        binary = boolean.get_associated_binary()
        if result.status == OPTIMAL and binary is not None and binary.value is not None and not boolean.fixed:
            boolean.set_value(bool(binary.value))
