"""The commands that give one answer, and `example`."""

from __future__ import annotations

import json
import time
from argparse import Namespace
from pathlib import Path

import pandas as pd

from drcontracts.cli.arguments import literal, overrides, solver_options
from drcontracts.cli.console import complain, output_to_stderr, say
from drcontracts.core import inputs
from drcontracts.core.problem import Problem, Source
from drcontracts.core.run import Run
from drcontracts.core.solve import describe_failures
from drcontracts.core.solve import solve as solve_problem
from drcontracts.core.text import listing
from drcontracts.errors import InputError, SolveError
from drcontracts.files import meter
from drcontracts.files.context import Reading
from drcontracts.files.examples import catalogue, command_for, copy_example
from drcontracts.files.extension import load_extension
from drcontracts.files.inspection import inspect_file
from drcontracts.files.results.formats import to_json
from drcontracts.files.results.record import as_record
from drcontracts.files.results.saving import write_results
from drcontracts.files.studies.schema import study_schema
from drcontracts.files.studies.study import build_problem, load, override
from drcontracts.report.terminal import closing, format_table, opening, paragraph
from drcontracts.screening.inputs.customers import OBSERVED
from drcontracts.screening.kinds.redesign import Redesign, near_the_data
from drcontracts.solvers.control import solving

MOST_COLUMNS = 70  # shown by inspect
MOMENT = 1e-9  # seconds: a time limit that has run out, but is still above zero


def design(arguments: Namespace) -> None:
    """Design a menu from a programme's file, through the study that the flags stand for."""

    def given(*names: str) -> dict[str, object]:
        return {name: value for name in names if (value := getattr(arguments, name)) is not None}

    customers = given("curtailment", "rate", "payment", "customer", "location", "combine", "headroom")
    customers |= given("sheet", "decimal", "encoding", "where", "repeats", "availability", "duration")
    if len(arguments.duration or ()) == 1:
        customers["duration"] = literal(arguments.duration[0])
    size = arguments.size or (None if arguments.headroom is None else OBSERVED)
    if size is not None:
        customers["size"] = literal(size)
    capped = size in (None, "none") and not arguments.no_cap
    study = {
        "kind": "redesign",
        "customers": customers
        | {"file": str(arguments.file), "value": literal(arguments.value), "skip_incomplete": True},
        "calibration": given("form", "theta_min", "theta_max", "elasticity", "fit_slope"),
        "limits": ({"max_curtailment": OBSERVED} if capped else {}) | given("max_curtailment", "min_relief", "budget"),
    }
    problem = build_problem(study | given("menu", "no_losers"), Reading("", Path(), Source()))
    assert isinstance(problem, Redesign)
    if not (size or arguments.no_cap or arguments.max_curtailment or arguments.extend):
        problem = _within_the_limit(problem, arguments)
    _solve_and_report(problem, arguments, arguments.file)


def _within_the_limit(problem: Redesign, arguments: Namespace) -> Redesign:
    """Return the problem with its method chosen, and take the time for that off the command's time limit."""
    with solving(inputs.optional("time_limit", arguments.time_limit, inputs.POSITIVE)) as deadline:
        chosen = near_the_data(problem, Run())
    if arguments.time_limit is not None:
        arguments.time_limit = max(deadline - time.perf_counter(), MOMENT)
    return chosen


def baselines(arguments: Namespace) -> None:
    """Back-test the usual rules on a meter file, beside the best rule that can be designed."""
    flags = ("rebate", "rules", "holidays", "days", "adjust_hours", "max_inflation")
    study = {name: value for name in flags if (value := getattr(arguments, name)) is not None}
    study |= {"kind": "baseline-design", "meter": {"file": str(arguments.file), "hours": arguments.hours}}
    if arguments.events is not None:
        study["events"] = {"file": str(arguments.events)}
    # The meter's warnings name its keys without their section, so `--set` takes them that way too.
    keys = {f"meter.{name}" if name in meter.KEYS else name: value for name, value in overrides(arguments).items()}
    problem = build_problem(override(study, keys), Reading("", Path(), Source()))
    _solve_and_report(problem, arguments, arguments.file)


def solve(arguments: Namespace) -> None:
    _solve_and_report(load(arguments.study, overrides(arguments)), arguments, arguments.study)


def inspect(arguments: Namespace) -> None:
    """Print what would be read from a file: each column's role, then the notes and the warnings."""
    flags = ("customer", "curtailment", "rate", "payment", "sheet")
    keys = overrides(arguments) | {name: value for name in flags if (value := getattr(arguments, name))}
    found = inspect_file(arguments.file, keys)
    source = found.source
    if arguments.json:
        tables = {name: [{"column": c, "role": role} for c, role in roles] for name, roles in source.roles.items()}
        print(to_json({"read_as": found.read_as, "tables": tables, "notes": source.notes, "warnings": source.warnings}))
        return
    say(f"Read {arguments.file} as {found.read_as}.")
    for name, roles in source.roles.items():
        say(f"Columns of {name}")
        print(format_table(pd.DataFrame(roles, columns=["column", "role"]), most=MOST_COLUMNS))
    for line in source.notes:
        print(paragraph(line, "  - "))
    for line in source.warnings:
        print(paragraph(line, "  ! "))


def schema(arguments: Namespace) -> None:
    print(json.dumps(study_schema(), indent=2))


def example(arguments: Namespace) -> None:
    if arguments.name is None:
        for title, listed in catalogue().items():
            say(title)
            for name, purpose in listed.items():
                print(paragraph(purpose, f"  {name:<26}", " " * 28))
        return
    copied = copy_example(arguments.name, arguments.out)
    say(f"Wrote {listing(copied)}. Run: {command_for(copied)}")


def _solve_and_report(problem: Problem, arguments: Namespace, origin: Path) -> None:
    """Solve a problem, print and save the result, and raise a SolveError unless it is a verified optimum."""
    with output_to_stderr():
        extensions = [load_extension(path) for path in arguments.extend]
        try:
            solution = solve_problem(
                problem,
                arguments.solver,
                extend=extensions,
                time_limit=arguments.time_limit,
                options=solver_options(arguments),
                strict=False,
            )
        except InputError as error:
            raise InputError(f"{origin}: {error}") from error
    if arguments.out and solution.tables:
        write_results(solution, arguments.out, arguments.extend)
    if arguments.json:
        print(to_json(as_record(solution)), flush=True)
    elif solution.tables:
        print(opening(solution), end="\n\n", flush=True)
    for warning in solution.warnings:
        complain("warning", warning)
    if solution.tables and not arguments.json:
        print(closing(solution), flush=True)
        if arguments.out:
            say(f"Wrote {arguments.out / 'report.html'}, with the JSON, xlsx and CSV files beside it.")
    if solution.status != "optimal":
        raise SolveError(f"{origin}: {describe_failures(solution.audit) if solution.tables else solution.answer[0]}")
