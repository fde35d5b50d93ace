"""A Pyomo model as an LP, MPS or NL file, with its own names."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import Literal

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from drcontracts.core import inputs
from drcontracts.core.extension import Extension
from drcontracts.core.inputs import as_path
from drcontracts.core.problem import Problem, extensions_in_build
from drcontracts.core.run import Run
from drcontracts.core.solve import as_extensions
from drcontracts.errors import InputError
from drcontracts.files.writing import write_files
from drcontracts.modelling import Model

FORMATS = ("lp", "mps", "nl")


def export(
    problem: Problem,
    path: str | PathLike[str],
    *,
    extend: Extension | Sequence[Extension] | None = None,
    format: Literal["lp", "mps", "nl"] | None = None,
) -> list[Path]:
    """Write the problem's model for another solver, with its own names and in its own units.

    Args:
        problem: Any kind of problem that is one model.
        path: The file to write.
        extend: A function that changes the Pyomo model first, or a list of them.
        format: "lp" or "mps", for linear and quadratic models, or "nl". Left out, the ending of `path`.

    Returns:
        The files written. An NL file keeps its names in a .row and a .col file beside it.

    Raises:
        InputError: The format cannot hold the model, or the file cannot be written.

    Example:
        >>> [path.name for path in dr.export(dr.load("models/screening.toml"), "menu.lp")]
        ['menu.lp']
    """
    inputs.instance("problem", problem, Problem)
    target = as_path("path", path)
    if (form := format or target.suffix[1:].lower()) not in FORMATS:
        raise InputError(f"{target}: end the name in .lp, .mps or .nl, or give one of those as the format")
    return export_problem(problem, target, form, as_extensions(extend))


def export_problem(
    problem: Problem, target: Path, form: str, extensions: list[Extension], other_inputs: Iterable[Path] = ()
) -> list[Path]:
    """Write the extended model, never over the problem's inputs or `other_inputs`, and return the files written."""
    model = problem.whole_model(Run(extensions=extensions_in_build(problem) + extensions))
    return _write(model, target, form, [*problem._source.files, *other_inputs])


def _write(model: Model, target: Path, form: str, protected: Iterable[Path]) -> list[Path]:
    """Write the model in that format, never over a protected file, and return the files written."""
    options: dict[str, bool] = {"symbolic_solver_labels": True}
    if form == "nl":
        options |= {"linear_presolve": False, "scale_model": False}
    else:
        for part in model.component_data_objects((pyo.Objective, pyo.Constraint), active=True):
            degree = (part.expr if part.ctype is pyo.Objective else part.body).polynomial_degree()
            if degree is None or degree > 2:
                raise InputError(
                    f"{form.upper()} cannot hold {part.name}, which is neither linear nor quadratic; use NL"
                )
    with tempfile.TemporaryDirectory() as folder, LoggingIntercept(module="pyomo"):
        model.write(str(Path(folder, f"model.{form}")), format=form, io_options=options)
        contents = {
            target if path.suffix == f".{form}" else target.with_suffix(path.suffix): path.read_bytes()
            for path in sorted(Path(folder).iterdir())
        }
    write_files(contents, protected)
    return list(contents)
