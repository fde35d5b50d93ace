"""One call of `solve`: the caller's choices, applied to each model that the problem builds."""

from __future__ import annotations

import logging
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from drcontracts.errors import InputError, SolveError
from drcontracts.solvers import SolverResult, solve_model
from drcontracts.solvers.choice import SolverRefused
from drcontracts.solvers.structure import active_objective, analyse, has_integers

Extension = Callable[[Any], object]

_EXPLANATIONS = {
    "infeasible": "the model is infeasible",
    "unbounded": "the model is unbounded: its objective can improve without limit",
    "stopped": "the solver stopped before it reached an optimum",
    "failed": "the solver failed",
}


@dataclass(frozen=True)
class Changes:
    """What the extensions did to a model."""

    constraints: list[Any] = field(default_factory=list)
    objective: bool = False


def changes(model: Any) -> Changes:
    return getattr(model, "_changes", Changes())


@dataclass
class Run:
    solver: str | None = None
    extensions: Sequence[Extension] = ()
    time_limit: float | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    solve_seconds: float = 0.0
    iterations: int | None = None

    def extend(self, model: Any) -> Any:
        if not self.extensions:
            return model
        before = set(model.component_objects(pyo.Constraint))
        objective = active_objective(model)
        expression, sense = objective.expr, objective.sense
        for extension in self.extensions:
            try:
                with LoggingIntercept(module="pyomo", level=logging.ERROR):
                    extension(model)
            except Exception as error:
                raise InputError(f"the extension failed{describe_failure(error)}") from error
        if len(list(model.component_data_objects(pyo.Objective, active=True))) > 1:
            objective.deactivate()
        same = active_objective(model) is objective and objective.expr is expression and objective.sense == sense
        added = [family for family in model.component_objects(pyo.Constraint, active=True) if family not in before]
        model._changes = Changes(added, not same)
        return model

    def solve_for_duals(self, model: Any, *, warm: bool = False) -> SolverResult:
        """Refuses at once where there would be none, rather than after a long search."""
        if has_integers(model):
            raise InputError("this problem reads its prices from duals, and a model with integer variables has none")
        if self.solver == "scip":
            reason = "this problem reads its prices from duals, and scip gives none"
            raise SolverRefused(reason, "unsuitable", analyse(model), but="scip")
        return self.solve(model, warm=warm)

    def solve(self, model: Any, *, warm: bool = False) -> SolverResult:
        """Solve with the caller's solver and options. Returns only an optimum."""
        return self._solve(model, self.solver, self.options, warm)

    def solve_aside(self, model: Any, *, warm: bool = False) -> SolverResult:
        """Solve a supporting model, which the caller's solver may not suit, with the default one."""
        return self._solve(model, None, {}, warm)

    @contextmanager
    def aside(self) -> Iterator[Run]:
        """A run for a supporting problem: the default solver, no extension, and the same clock."""
        plain = Run(time_limit=self.time_limit, solve_seconds=self.solve_seconds, iterations=self.iterations)
        try:
            yield plain
        finally:
            self.solve_seconds, self.iterations = plain.solve_seconds, plain.iterations

    def _solve(self, model: Any, solver: str | None, options: Mapping[str, Any], warm: bool) -> SolverResult:
        left = None if self.time_limit is None else self.time_limit - self.solve_seconds
        if left is not None and left <= 0:
            raise SolveError(f"{_EXPLANATIONS['stopped']} (time limit reached)", "stopped")
        result = solve_model(model, solver, time_limit=left, options=options, warm=warm)
        self.solve_seconds += result.seconds
        if result.iterations is not None:
            self.iterations = (self.iterations or 0) + result.iterations
        if result.status != "optimal":
            message = f"{_EXPLANATIONS[result.status]} ({result.solver}: {result.message})"
            raise SolveError(message, result.status, model)
        return result


def describe_failure(error: BaseException) -> str:
    """The error, and the last line of the user's own code that led to it."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)[1:]
        if not {"site-packages", "dist-packages"} & set(Path(frame.filename).parts)
        and not frame.filename.startswith("<frozen")
    ]
    place = f" at {Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
    return f"{place}: {type(error).__name__}: {' '.join(str(error).split())[:300]}"
