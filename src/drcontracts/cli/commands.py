"""What each command does."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from drcontracts.cli.arguments import literal
from drcontracts.core.problem import Problem, Source, describe_failures
from drcontracts.core.problem import solve as solve_problem
from drcontracts.errors import InputError, SolveError
from drcontracts.files.extension import load_extension
from drcontracts.files.parts import Reading
from drcontracts.files.results import as_record, to_json, write_results
from drcontracts.files.study import build_problem, load
from drcontracts.report.terminal import describe, paragraph, printable


def complain(label: str, message: str) -> None:
    wrap = label == "warning" and sys.stderr.isatty()
    print(paragraph(message, f"{label}: ") if wrap else f"{label}: {printable(message)}", file=sys.stderr)


def design(arguments: Namespace) -> None:
    def given(*names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(arguments, name)) is not None}

    customers = given(
        "curtailment", "rate", "payment", "customer", "location", "combine", "sheet", "decimal", "encoding"
    )
    study = {
        "kind": "redesign",
        "customers": customers
        | {"file": str(arguments.file), "value": literal(arguments.value), "skip_incomplete": True},
        "calibration": given("form", "theta_min", "theta_max", "elasticity", "fit_slope"),
        "limits": ({} if arguments.no_cap else {"max_curtailment": "observed"})
        | given("max_curtailment", "min_relief", "budget"),
    }
    _solve_and_report(build_problem(study | given("menu"), Reading("", Path(), Source())), arguments, arguments.file)


def solve(arguments: Namespace) -> None:
    _solve_and_report(load(arguments.study, _overrides(arguments)), arguments, arguments.study)


def _overrides(arguments: Namespace) -> dict[str, Any]:
    formulation = getattr(arguments, "formulation", None)
    return {key: literal(text) for key, text in arguments.set} | ({"formulation": formulation} if formulation else {})


def _solver_options(arguments: Namespace) -> dict[str, Any]:
    return {key: literal(text) for key, text in arguments.option}


def _solve_and_report(problem: Problem, arguments: Namespace, origin: Path) -> None:
    with _output_to_stderr():
        extensions = [load_extension(path) for path in arguments.extend]
        try:
            solution = solve_problem(
                problem,
                arguments.solver,
                extend=extensions,
                time_limit=arguments.time_limit,
                options=_solver_options(arguments),
                strict=False,
            )
        except InputError as error:
            raise InputError(f"{origin}: {error}") from error
    if arguments.out and solution.tables:
        write_results(solution, arguments.out, arguments.extend)
    if arguments.json:
        print(to_json(as_record(solution)), flush=True)
    elif solution.tables:
        print(describe(solution), flush=True)
        if arguments.out:
            print(
                printable(f"Wrote {arguments.out / 'report.html'}, with the JSON, xlsx and CSV files beside it."),
                flush=True,
            )
    for warning in solution.warnings:
        complain("warning", warning)
    if solution.status != "optimal":
        raise SolveError(f"{origin}: {describe_failures(solution.audit) if solution.tables else solution.answer[0]}")


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Keep what a solver or an extension prints, from C too, out of the answer."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
