"""The commands and their flags, and the shared flags' values as the library takes them."""

from __future__ import annotations

import tomllib
from argparse import ArgumentParser, ArgumentTypeError, Namespace, _ActionsContainer
from pathlib import Path
from typing import Any

from drcontracts.version import __version__


def literal(text: str) -> Any:
    """Return the number, truth value or list that a text is in TOML, or else the text itself."""
    try:
        return float(text) if text.lstrip("-").startswith(".") else tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def _assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise ArgumentTypeError(f"{text!r} is not of the form KEY=VALUE")
    return key.strip(), value.strip()


def parser() -> ArgumentParser:
    """Return the parser of every command. Each command names the module that has a function of its own name."""
    top = ArgumentParser(
        prog="drcontracts",
        description="Design electricity demand-response contracts with audited Pyomo models.",
        epilog="Exit status: 0 solved; 2 bad input; 3 infeasible, unbounded, not solved or failed audit.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"drcontracts {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, module: str = "commands") -> ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        added.set_defaults(module=module, verbose=0)
        return added

    _design(command("design", "design a contract menu from a programme's CSV or xlsx file"))
    _baselines(command("baselines", "compare baseline rules on meter data, and design a better one"))
    solve = command("solve", "solve a study file")
    solve.add_argument("study", type=Path, metavar="STUDY.toml")
    _study_flags(solve)
    _solver_flags(solve)
    _result_flags(solve)
    _inspect(command("inspect", "show what would be read from a file or a study, and solve nothing"))
    example = command("example", "list the shipped studies, recipes, papers and kinds, or copy one with its data")
    example.add_argument("name", nargs="?", metavar="NAME")
    example.add_argument("--out", type=Path, default=Path(), metavar="DIR", help="copy it here (default: .)")
    _audit(command("audit", "let a study's customers choose from a menu that was made elsewhere", "experiments"))
    _validate(command("validate", "set the papers' formulas and tables beside the solver", "experiments"))
    _compare(command("compare", "run solvers against formulations", "experiments"))
    _sweep(command("sweep", "vary keys of a study over a grid", "experiments"))
    export = command("export", "write a study's model as an LP, MPS or NL file", "experiments")
    export.add_argument("study", type=Path, metavar="STUDY.toml")
    export.add_argument("--out", type=Path, metavar="FILE", help="default: the study's name, here")
    export.add_argument("--format", choices=["lp", "mps", "nl"], help="default: the ending of FILE, or lp")
    _study_flags(export)
    command("schema", "print a JSON Schema of study files, for editors")
    return top


def _names(text: str) -> list[str]:
    return list(dict.fromkeys(name.strip() for name in text.split(",")))


def _inspect(inspect: ArgumentParser) -> None:
    """Add the flags of `inspect`, which stand for the keys that would read the file."""
    inspect.add_argument("file", type=Path, metavar="FILE", help="a study, a table, meter data or a MATPOWER case")
    inspect.add_argument(
        "--set",
        type=_assignment,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a key of the study, or of the section that would read the file, as in energy=Usage; repeatable",
    )
    for name in ("customer", "curtailment", "rate", "payment"):
        inspect.add_argument(f"--{name}", metavar="COLUMN", help="as for design")
    inspect.add_argument("--sheet", help="a workbook's sheet, by name or number")
    _where_flag(inspect)
    inspect.add_argument("--json", action="store_true", help="print one JSON object and nothing else")


def _audit(audit: ArgumentParser) -> None:
    """Add the flags of `audit`: the study, and the menu or rule that its customers are offered."""
    audit.add_argument(
        "study", type=Path, metavar="STUDY.toml", help="of the kind screening, multi-screening or mechanism"
    )
    audit.add_argument(
        "menu",
        type=Path,
        metavar="MENU.csv",
        help="payment, and curtailment or a column for each period; or a mechanism's outcomes",
    )
    audit.add_argument("--time-limit", type=float, metavar="SECONDS", help="for the best menu, to compare with")
    _study_flags(audit, formulation=False)
    _result_flags(audit)


def _validate(validate: ArgumentParser) -> None:
    validate.add_argument("--only", default="", metavar="TEXT", help="only the claims that mention this")
    validate.add_argument("--instances", type=int, default=20, metavar="N", help="most for each claim (default: 20)")
    validate.add_argument("--seed", type=int, default=0)
    _extend_flag(validate)
    _result_flags(validate)


def _compare(compare: ArgumentParser) -> None:
    """Add the flags of `compare`: the studies, the solvers and formulations, and the limits on each run."""
    compare.add_argument("studies", type=Path, nargs="+", metavar="STUDY.toml")
    compare.add_argument(
        "--solvers",
        type=_names,
        default="highs,piqp,ipopt,ipopt-casadi,scip",
        metavar="A,B",
        help="default: %(default)s",
    )
    compare.add_argument("--formulations", type=_names, metavar="A,B", help="default: all that a study has")
    compare.add_argument("--repeats", type=int, default=3, metavar="N", help="default: 3")
    compare.add_argument("--time-limit", type=float, default=60.0, metavar="SECONDS", help="for each run (default: 60)")
    _study_flags(compare, formulation=False)
    _result_flags(compare)


def _sweep(sweep: ArgumentParser) -> None:
    """Add the flags of `sweep`: the grid, and where its points are solved."""
    sweep.add_argument("study", type=Path, metavar="STUDY.toml")
    sweep.add_argument(
        "--vary",
        type=_assignment,
        action="append",
        required=True,
        metavar="KEY=VALUES",
        help="as in types.value=1,1.5,2 or cost.k1=0.1:1:10 (start, stop, count); repeatable",
    )
    where = sweep.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, default=1, metavar="N", help="local processes (default: 1)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster whose workers see the same files")
    _study_flags(sweep)
    _solver_flags(sweep)
    _result_flags(sweep)


def _design(design: ArgumentParser) -> None:
    """Add the flags of `design`, which stand for the keys of a study of the kind redesign."""
    design.add_argument("file", type=Path, metavar="FILE")
    design.add_argument(
        "--value",
        required=True,
        metavar="V",
        help="what a unit of relief is worth, in the rate's unit; or its column",
    )
    columns = design.add_argument_group("columns, where they lack the usual names")
    columns.add_argument("--curtailment", metavar="COLUMN", help="how much was curtailed")
    paid = columns.add_mutually_exclusive_group()
    paid.add_argument("--rate", metavar="COLUMN", help="payment per unit curtailed")
    paid.add_argument("--payment", metavar="COLUMN", help="total payment, in place of a rate")
    columns.add_argument("--customer", metavar="COLUMN", help="rows of one customer are combined")
    columns.add_argument("--location", metavar="COLUMN", help="where the customer is")
    reading = design.add_argument_group("reading the file")
    _where_flag(reading)
    reading.add_argument("--combine", choices=["mean", "sum"], help="of one customer's rows (default: mean)")
    reading.add_argument("--repeats", choices=["drop", "keep"], help="rows that seem to list an award again")
    reading.add_argument(
        "--duration",
        action="append",
        metavar="HOURS",
        help="turn power into energy: each row's hours, or their column; or twice, for a start and an end column",
    )
    reading.add_argument("--availability", metavar="COLUMN", help="availability payments, to add to what was paid")
    reading.add_argument("--sheet", help="a workbook's sheet, by name or number")
    reading.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ',', if the file leaves it open")
    reading.add_argument("--encoding", help="such as cp1250, if the file is not UTF-8 or UTF-16")
    assume = design.add_argument_group("what to assume about costs")
    assume.add_argument("--form", help="quadratic (default), cubic, exponential or exponential-reversed")
    assume.add_argument("--theta-min", type=float, metavar="T", help="low end of the range of types")
    assume.add_argument("--theta-max", type=float, metavar="T", help="high end of the range of types")
    assume.add_argument("--elasticity", type=float, metavar="E", help="of curtailment to the rate, instead of a range")
    assume.add_argument("--fit-slope", action="store_true", help="estimate it from customers seen at several rates")
    sizes = design.add_argument_group("how much each customer can curtail")
    sizes.add_argument(
        "--size",
        metavar="SIZE",
        help="a column, a number, observed (its largest curtailment) or none (the papers' method); by default none, "
        "or observed where that would go far beyond the data",
    )
    sizes.add_argument("--headroom", type=float, metavar="H", help="a factor on each size (default: 1)")
    limits = design.add_argument_group("the menu")
    limits.add_argument("--no-losers", action="store_true", help="leave every customer at least as well off as now")
    cap = limits.add_mutually_exclusive_group()
    cap.add_argument(
        "--max-curtailment", type=float, metavar="X", help="largest contract (default: largest observed, or each size)"
    )
    cap.add_argument("--no-cap", action="store_true", help="allow contracts of any size")
    limits.add_argument("--min-relief", type=float, metavar="R", help="least total relief")
    limits.add_argument("--budget", type=float, metavar="B", help="most total payment")
    limits.add_argument("--menu", choices=["single", "per-location"], help="default: single")
    _extend_flag(design)
    _solver_flags(design)
    _result_flags(design)


def _baselines(baselines: ArgumentParser) -> None:
    """Add the flags of `baselines`, which stand for the keys of a study of the kind baseline-design."""
    baselines.add_argument("file", type=Path, metavar="METER", help="interval readings, in any layout of meter data")
    baselines.add_argument(
        "--hours", type=_hours, required=True, metavar="H,H", help="the event's hours of the day, as in 17,18,19"
    )
    baselines.add_argument("--rebate", type=float, metavar="R", help="paid for each unit below the baseline")
    baselines.add_argument(
        "--rules",
        type=_names,
        default="10-of-10,high-4-of-5,high-5-of-10,middle-8-of-10,pjm,caiso,nyiso,bl01",
        metavar="A,B",
        help="to compare; default: %(default)s",
    )
    calendar = baselines.add_argument_group("days to leave out")
    calendar.add_argument("--holidays", type=_names, metavar="DATE,DATE", help="as in 2025-06-19,2025-07-04")
    calendar.add_argument("--events", type=Path, metavar="FILE", help="real events, with the columns start and end")
    design = baselines.add_argument_group("the designed rule")
    design.add_argument("--days", type=int, metavar="Y", help="how many weekdays it weighs (default: 10)")
    design.add_argument(
        "--adjust-hours",
        type=_hours,
        default="4,3,2",
        metavar="H,H",
        help="hours before the event that may adjust it, or none (default: %(default)s)",
    )
    design.add_argument(
        "--max-inflation", type=float, metavar="I", help="how far it may be gamed (default: 0.25, as high 4 of 5)"
    )
    _study_flags(baselines, formulation=False, example="unit=kWh or units.currency=EUR")
    _solver_flags(baselines)
    _result_flags(baselines)


def _hours(text: str) -> list[int]:
    try:
        return [] if text == "none" else [int(hour) for hour in text.split(",")]
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a list of whole hours, with commas between them") from None


def _where_flag(command: _ActionsContainer) -> None:
    command.add_argument(
        "--where",
        action="append",
        metavar="COLUMN=VALUE",
        help="use only these rows of the table, or with != all others; repeatable",
    )


def _extend_flag(command: ArgumentParser) -> None:
    command.add_argument(
        "--extend",
        type=Path,
        action="append",
        default=[],
        metavar="FILE.py",
        help="run this file's extend(model) on the Pyomo model; repeatable",
    )


def _study_flags(command: ArgumentParser, *, formulation: bool = True, example: str = "types.value=1.5") -> None:
    """Add the flags that change a study's keys, filter its table or extend its model."""
    command.add_argument(
        "--set",
        type=_assignment,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help=f"replace a key of the study, as in {example}; repeatable",
    )
    _where_flag(command)
    if formulation:
        command.add_argument("--formulation", help="such as compact, all-pairs or downward; nlp or lp")
    _extend_flag(command)


def _solver_flags(command: ArgumentParser) -> None:
    """Add the flags that choose the solver, its options and its time limit."""
    command.add_argument("--solver", metavar="NAME", help="highs, piqp, ipopt, ipopt-casadi, scip, or one of Pyomo's")
    command.add_argument("--time-limit", type=float, metavar="SECONDS")
    command.add_argument(
        "--option",
        type=_assignment,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="an option for the solver; repeatable",
    )


def _result_flags(command: ArgumentParser) -> None:
    """Add the flags that say where the result goes, and how much progress is shown."""
    command.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    command.add_argument("--out", type=Path, metavar="DIR", help="write the result's files here")
    command.add_argument(
        "-v",
        "--verbose",
        action="count",
        default=0,
        help="show progress on standard error; twice, the solver's log too",
    )


def overrides(arguments: Namespace) -> dict[str, object]:
    flags = {name: value for name in ("formulation", "where") if (value := getattr(arguments, name, None))}
    return {key: literal(text) for key, text in arguments.set} | flags


def solver_options(arguments: Namespace) -> dict[str, object]:
    return {key: literal(text) for key, text in arguments.option}
