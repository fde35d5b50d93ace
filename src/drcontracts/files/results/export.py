"""A Pyomo model as an LP, MPS or NL file, with its own names."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from drcontracts.errors import InputError
from drcontracts.files.writing import write_files
from drcontracts.modelling import Model

FORMATS = ("lp", "mps", "nl")


def export_model(model: Model, target: Path, form: str, inputs: Iterable[Path]) -> list[Path]:
    """An NL file keeps its names in a .row and a .col file beside it."""
    options: dict[str, Any] = {"symbolic_solver_labels": True}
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
    write_files(contents, inputs)
    return list(contents)
