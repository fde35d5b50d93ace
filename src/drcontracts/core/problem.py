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

from drcontracts.core import inputs
from drcontracts.core.audit import Audit, Check, check, without
from drcontracts.core.conflict import describe_conflict, find_conflict
from drcontracts.core.extension import Extension, changes
from drcontracts.core.run import Run
from drcontracts.core.solution import Duals, Solution
from drcontracts.core.text import listing
from drcontracts.core.units import Units
from drcontracts.errors import AuditError, InputError, SolveError
from drcontracts.solvers import SolverResult
from drcontracts.solvers.control import solving
from drcontracts.solvers.hints import relative_slack
from drcontracts.solvers.result import GLOBAL, Settings
from drcontracts.solvers.uniqueness import ambiguous_duals


@dataclass(kw_only=True)
class Findings:
    """What a problem reads from its solved model. The result's duals, optimality and bound are the study's own."""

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
    roles: dict[str, list[tuple[str, str]]] = field(default_factory=dict)  # each table's headings, with their uses

    def describe(self, origin: str, roles: list[tuple[str, str]]) -> None:
        self.roles[origin] = roles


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
    instead, and `status` says what happened. `time_limit` is in seconds, for the whole study.
    """
    inputs.instance("problem", problem, Problem)
    _ = problem._units
    run = Run(solver, as_extensions(extend), options or {})
    with solving(inputs.optional("time_limit", time_limit, inputs.POSITIVE)) as deadline:
        started = time.perf_counter()
        try:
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
                warnings=list(dict.fromkeys([*problem._source.warnings, *run.tally.warnings])),
                model=error.model,
                iterations=run.tally.iterations,
                solve_seconds=run.tally.solve_seconds,
            )
        solution = _assemble(problem, findings, run, started, deadline)
    if strict and not solution.audit.passed:
        raise AuditError(describe_failures(solution.audit), solution)
    return solution


def as_extensions(extend: Extension | Sequence[Extension] | None) -> list[Extension]:
    extensions = [] if extend is None else list(extend) if isinstance(extend, Sequence) else [extend]
    if not all(map(callable, extensions)):
        raise InputError("must be a function of the model, or a list of them", "extend")
    return extensions


def describe_failures(audit: Audit) -> str:
    failures = [f"'{c.name}' ({c.detail or f'off by {c.violation:.1e}'})" for c in audit.failures]
    return "the answer fails its audit on " + "; ".join(failures)


def _assemble(problem: Problem, findings: Findings, run: Run, started: float, deadline: float) -> Solution:
    model, result, done = findings.model, findings.result, changes(findings.model)
    checks, tables, warnings = without(findings.checks, done.relaxed), dict(findings.tables), list(findings.warnings)
    if added := [row for row in done.rows if row.active]:
        excess = -relative_slack(model, added)
        checks.append(check("the added constraints hold", excess, detail=f"{added[excess.argmax()].name} is broken"))
    duals = None if result is None else result.duals
    if result is not None and duals is not None and (priced := _optional_rows(problem, model)):
        prices = [duals.get(row, 0.0) for row in priced]
        tables["shadow_prices"] = pd.DataFrame({"constraint": list(map(row_name, priced)), "shadow_price": prices})
        warnings += _ambiguity(ambiguous_duals(model, result, priced, Settings(deadline)))
    audit, tally = Audit(tuple(checks)), run.tally
    optimality, bound = (GLOBAL, findings.objective) if result is None else (result.optimality, result.bound)
    return Solution(
        problem=problem,
        status="optimal" if audit.passed else "audit-failed",
        solver="none" if result is None else result.solver,
        objective=float(findings.objective),
        optimality=optimality if audit.passed else None,
        bound=None if bound is None or not audit.passed else float(bound),
        answer=findings.answer,
        summary={k: v.item() if isinstance(v, np.generic) else v for k, v in findings.summary.items()},
        tables=tables,
        audit=audit,
        assumptions=[*problem._source.notes, *findings.assumptions],
        warnings=list(dict.fromkeys([*problem._source.warnings, *warnings, *tally.warnings])),
        duals=Duals(model, duals),
        model=model,
        iterations=tally.iterations,
        build_seconds=time.perf_counter() - started - tally.solve_seconds,
        solve_seconds=tally.solve_seconds,
    )


def _ambiguity(rows: list[Any] | None) -> list[str]:
    if rows is None:
        return ["It could not be checked whether the shadow prices are unique; take them as not unique."]
    if not rows:
        return []
    return [
        f"The shadow price of {listing(map(row_name, rows))} is not unique: raising that limit and lowering it are "
        "worth different amounts. To see either, solve again with the limit moved a little."
    ]


def row_name(row: Any) -> str:
    return (row if len(row.parent_component()) > 1 else row.parent_component()).name


def _optional_rows(problem: Problem, model: Any) -> list[Any]:
    """The study's limits, and whatever the extensions added."""
    families = [model.component(name) for name in problem._limits]
    limits = [row for family in families if isinstance(family, pyo.Constraint) for row in family.values()]
    return [row for row in dict.fromkeys([*limits, *changes(model).rows]) if row.active]


def _explain(error: SolveError, problem: Problem) -> None:
    if error.status != "infeasible" or error.model is None:
        return
    if suspects := _optional_rows(problem, error.model):
        error.conflict = find_conflict(error.model, suspects)
        error.args = (f"{error}. {describe_conflict(error.conflict)}",)
