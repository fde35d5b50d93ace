"""The base of every problem, and `solve`."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from drcontracts.core import inputs
from drcontracts.core.audit import Audit, Check, check
from drcontracts.core.conflict import describe_conflict, find_conflict
from drcontracts.core.run import Extension, Run, changes
from drcontracts.core.solution import Duals, Solution
from drcontracts.core.units import Units
from drcontracts.errors import AuditError, InputError, SolveError
from drcontracts.solvers import SolverResult
from drcontracts.solvers.hints import expression_size, violation


@dataclass(kw_only=True)
class Findings:
    """What a problem reads from its solved model."""

    objective: float
    answer: list[str]
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    checks: list[Check]
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    model: Any = None
    result: SolverResult | None = None


@dataclass
class Source:
    """What a file reader has to tell about where a problem came from."""

    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A validated, frozen statement of one problem. `units` label its results, as in {"currency": "$"}."""

    units: Mapping[str, str] | None = None

    kind: ClassVar[str]
    formulations: ClassVar[tuple[str, ...]] = ()
    _limits: ClassVar[tuple[str, ...]] = ()  # optional constraints, whose shadow prices are reported
    _minimises: ClassVar[bool] = False  # where the objective is not its model's
    _usual_units: ClassVar[Units] = Units()
    _source = Source()

    @property
    def _units(self) -> Units:
        given = Units.read({} if self.units is None else self.units)
        return replace(self._usual_units, **{name: unit for name, unit in vars(given).items() if unit})

    def build(self) -> Any:
        """The Pyomo model, to print, export or solve elsewhere."""
        raise InputError(f"a {self.kind} study is not one model, so there is none to build")

    def _extended_model(self, run: Run) -> Any:
        return run.extend(self.build())

    def _solve(self, run: Run) -> Findings:
        raise NotImplementedError


def solve(
    problem: Problem,
    solver: str | None = None,
    *,
    extend: Extension | Sequence[Extension] | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    strict: bool = True,
) -> Solution:
    """Build the problem's model, apply `extend` to it, solve it and audit the answer.

    Anything but a verified optimum raises `SolveError`. With `strict=False` it is returned
    instead, and `status` says what happened. `time_limit` is in seconds, for all solves together.
    """
    inputs.instance("problem", problem, Problem)
    _ = problem._units
    extensions = [] if extend is None else list(extend) if isinstance(extend, Sequence) else [extend]
    if not all(map(callable, extensions)):
        raise InputError("must be a function of the model, or a list of them", "extend")
    run = Run(solver, extensions, inputs.optional("time_limit", time_limit, inputs.POSITIVE), options or {})
    started = time.perf_counter()
    try:
        with PauseGC():
            findings = problem._solve(run)
    except SolveError as error:
        _explain(error, problem)
        if strict:
            raise
        return Solution(
            problem=problem,
            status=error.status,
            solver=solver or "",
            answer=[str(error)],
            warnings=list(problem._source.warnings),
            model=error.model,
            iterations=run.iterations,
            solve_seconds=run.solve_seconds,
        )
    solution = _assemble(problem, findings, run, started)
    if strict and not solution.audit.passed:
        raise AuditError(describe_failures(solution.audit), solution)
    return solution


def describe_failures(audit: Audit) -> str:
    failures = [f"'{c.name}' ({c.detail or f'off by {c.violation:.1e}'})" for c in audit.failures]
    return "the answer fails its audit on " + "; ".join(failures)


def _assemble(problem: Problem, findings: Findings, run: Run, started: float) -> Solution:
    model, result = findings.model, findings.result
    duals = None if result is None else result.duals
    checks, tables = list(findings.checks), dict(findings.tables)
    if added := _rows(changes(model).constraints):
        excess = [(v := violation(row)) and v / expression_size(model, row.body) for row in added]
        worst = added[int(np.argmax(excess))].name
        checks.append(check("the added constraints hold", excess, 1.0, detail=f"{worst} is broken"))
    if duals is not None and (priced := _rows(_optional_constraints(problem, model))):
        prices = [duals.get(row, 0.0) for row in priced]
        names = [(row if len(row.parent_component()) > 1 else row.parent_component()).name for row in priced]
        tables["shadow_prices"] = pd.DataFrame({"constraint": names, "shadow_price": prices})
    audit = Audit(tuple(checks))
    return Solution(
        problem=problem,
        status="optimal" if audit.passed else "audit-failed",
        solver="none" if result is None else result.solver,
        objective=float(findings.objective),
        answer=findings.answer,
        summary={k: v.item() if isinstance(v, np.generic) else v for k, v in findings.summary.items()},
        tables=tables,
        audit=audit,
        assumptions=[*problem._source.notes, *findings.assumptions],
        warnings=[*problem._source.warnings, *findings.warnings],
        duals=Duals(model, duals),
        model=model,
        iterations=run.iterations,
        build_seconds=time.perf_counter() - started - run.solve_seconds,
        solve_seconds=run.solve_seconds,
    )


def _rows(families: list[Any]) -> list[Any]:
    return [row for family in families for row in family.values() if row.active]


def _optional_constraints(problem: Problem, model: Any) -> list[Any]:
    limits = [model.component(name) for name in problem._limits]
    added = changes(model).constraints
    return [f for f in limits if f is not None and f.ctype is pyo.Constraint and f not in set(added)] + added


def _explain(error: SolveError, problem: Problem) -> None:
    if error.status != "infeasible" or error.model is None:
        return
    if suspects := _optional_constraints(problem, error.model):
        error.conflict = find_conflict(error.model, suspects)
        error.args = (f"{error}. {describe_conflict(error.conflict)}",)
