"""`solve`: from a problem to an audited solution."""

from __future__ import annotations

import logging
import time
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from drcontracts.core import inputs
from drcontracts.core.audit import Audit, check, excuse_relaxed
from drcontracts.core.conflict import describe_conflict, find_conflict
from drcontracts.core.extension import Extension, changes
from drcontracts.core.findings import Findings
from drcontracts.core.problem import Problem, extensions_in_build
from drcontracts.core.run import Run
from drcontracts.core.solution import AuditError, Duals, Solution
from drcontracts.core.text import figure, listing
from drcontracts.errors import InputError, SolveError
from drcontracts.modelling import Model, Row
from drcontracts.solvers.arrays.structure import active_objective
from drcontracts.solvers.control import solving
from drcontracts.solvers.gate.decision import arithmetic, is_global
from drcontracts.solvers.gate.evaluation import relative_slack
from drcontracts.solvers.result import Settings, SolverResult
from drcontracts.solvers.uniqueness import ambiguous_duals
from drcontracts.tolerances import NEAR

log = logging.getLogger(__name__)
Kind = TypeVar("Kind", bound=Problem)


def solve(
    problem: Kind,
    solver: str | None = None,
    *,
    extend: Extension | Sequence[Extension] | None = None,
    time_limit: float | None = None,
    options: Mapping[str, object] | None = None,
    strict: bool = True,
) -> Solution[Kind]:
    """Build the problem's model, apply `extend` to it, solve it and audit the answer.

    Args:
        problem: Any kind of problem, made in Python or by `load`.
        solver: "highs", "piqp", "ipopt", "ipopt-casadi", "scip", or any that Pyomo finds; or left to the model.
        extend: A function that changes the Pyomo model before it is solved, or a list of them.
        time_limit: In seconds, for the whole study.
        options: For the solver, under its own names.
        strict: Whether anything but a verified optimum raises. If not, the solution's `status` tells.

    Returns:
        The audited `Solution`.

    Raises:
        InputError: The problem, solver or extension cannot be used as it is.
        SolveError: There is no verified optimum, and `strict` is true.

    Example:
        >>> problem = dr.Screening(cost=dr.Cost("quadratic", k1=0.5, k2=1), theta=[0.5, 1], value=2)
        >>> solution = dr.solve(problem)
        >>> solution.optimality, round(solution.objective, 6)
        ('global', 1.25)
    """
    inputs.instance("problem", problem, Problem)
    run = Run(solver, extensions_in_build(problem) + as_extensions(extend), options or {})
    with solving(inputs.optional("time_limit", time_limit, inputs.POSITIVE)) as deadline:
        started = time.perf_counter()
        log.info("Solving a problem of the kind %s.", problem.kind)
        try:
            findings = problem.find_answer(run)
        except SolveError as error:
            _name_the_conflict(error, problem)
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


def _assemble(problem: Kind, findings: Findings, run: Run, started: float, deadline: float) -> Solution[Kind]:
    """Return the solution: the findings, what the kind's other methods add, and the extensions' checks and prices."""
    model, done = findings.model, changes(findings.model)
    result = findings.result or arithmetic(findings.objective)
    checks = excuse_relaxed(findings.checks, done.relaxed)
    tables, warnings = dict(findings.tables), list(findings.warnings)
    checks += [check(name, excess) for name, excess in problem.audit(model).items()]
    if not checks:
        raise InputError(f"{type(problem).__name__} needs a method audit, which rechecks at least one rule")
    new_objective = _new_objective(model, result)
    answer = [*new_objective, *findings.answer, *problem.answer_sentences(model)]
    summary = {**findings.summary, **problem.summary_figures(model)}
    tables |= problem.tables(model)
    if added := [row for row in done.rows if row.active]:
        excess = -relative_slack(model, added)
        checks.append(check("the added constraints hold", excess, detail=f"{added[excess.argmax()].name} is broken"))
    idle: list[Row] = []
    if (duals := result.duals) is not None and (priced := _optional_rows(problem, model)):
        prices = [duals.get(row, 0.0) for row in priced]
        tables["shadow_prices"] = pd.DataFrame({"constraint": list(map(row_name, priced)), "shadow_price": prices})
        with_price = [row for row, price in zip(priced, prices) if price]
        idle = [row for row, room in zip(with_price, relative_slack(model, with_price)) if room > NEAR]
        warnings += _ambiguity(ambiguous_duals(model, result, priced, Settings(deadline)), problem, tables)
    audit, tally = Audit(tuple(checks)), run.tally
    applied = sum(found.applies for found in checks)
    log.info("The answer passes %d of the audit's %d checks.", applied - len(audit.failures), applied)
    return Solution(
        problem=problem,
        status=result.status if audit.passed else "audit-failed",
        solver=result.solver,
        objective=float(findings.objective) + 0.0,  # never -0.0
        objective_name="the one that an extension set" if new_objective else problem.report_style().objective_name,
        optimality=result.optimality if audit.passed else None,
        bound=None if result.bound is None or not audit.passed else float(result.bound),
        answer=answer or [f"The best objective found is {figure(findings.objective, 6)}."],
        summary={k: v.item() if isinstance(v, np.generic) else v for k, v in summary.items()},
        tables=tables,
        audit=audit,
        assumptions=[*problem._source.notes, *findings.assumptions],
        warnings=list(dict.fromkeys([*problem._source.warnings, *warnings, *tally.warnings])),
        duals=Duals(model, duals),
        idle_limits=list(map(row_name, idle)),
        model=model,
        iterations=tally.iterations,
        build_seconds=time.perf_counter() - started - tally.solve_seconds,
        solve_seconds=tally.solve_seconds,
    )


def _new_objective(model: Model, result: SolverResult) -> list[str]:
    """Return the sentences that lead an answer whose objective an extension has changed, and otherwise none."""
    if not changes(model).objective or result.proposal is None or result.objective is None:
        return []
    objective = active_objective(model)
    extreme = "lowest" if objective.is_minimizing() else "highest"
    best = f"Its {extreme} value" if is_global(result) else f"The {extreme} value found"
    return [
        f"An extension set the objective, {objective.name}. {best} is {figure(result.objective, 6)}.",
        "The figures that follow describe that answer. They were not what was optimised.",
    ]


def _ambiguity(rows: list[Row] | None, problem: Problem, tables: dict[str, pd.DataFrame]) -> list[str]:
    """Return a warning for rows whose shadow prices are not unique. None means that this could not be checked."""
    if rows is None:
        return ["It could not be checked whether the shadow prices are unique; take them as not unique."]
    if not rows:
        return []
    style = problem.report_style()
    limits = listing(repr(style._limit_in_words(row_name(row), tables)) for row in rows)
    return [
        f"The shadow price of {limits} is not unique: raising that limit and lowering it are "
        "worth different amounts. To see either, solve again with the limit moved a little."
    ]


def row_name(row: Row) -> str:
    return (row if len(row.parent_component()) > 1 else row.parent_component()).name


def _optional_rows(problem: Problem, model: Model) -> list[Row]:
    """Return the active rows of the study's limits, and of whatever the extensions added."""
    families = [model.component(name) for name in problem.report_style().priced_constraints]
    limits = [row for family in families if isinstance(family, pyo.Constraint) for row in family.values()]
    return [row for row in dict.fromkeys([*limits, *changes(model).rows]) if row.active]


def _name_the_conflict(error: SolveError, problem: Problem) -> None:
    """Add to the error of an infeasible model a small set of constraints that cannot hold together."""
    if error.status != "infeasible" or error.model is None:
        return
    if suspects := _optional_rows(problem, error.model):
        error.conflict = find_conflict(error.model, suspects)
        error.args = (f"{error}. {describe_conflict(error.conflict)}",)
