"""Which solvers can take a model, and which is the default."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from drcontracts.errors import InputError
from drcontracts.solvers import external, highs, ipopt
from drcontracts.solvers.result import Settings, SolverResult
from drcontracts.solvers.structure import Structure

Backend = Callable[[Any, Structure, Settings], SolverResult]

BUILT_IN = ("highs", "ipopt", "ipopt-casadi", "scip")
_INSTALL_SCIP = "pip install pyscipopt"


def choose(name: str | None, structure: Structure) -> tuple[str, Backend]:
    """The solver to use, under the name of what really runs."""
    if name is None:
        name = next(solver for solver in BUILT_IN if can_take(solver, structure))
        if not installed(name):
            raise InputError(f"no installed solver takes this {structure} model. {alternatives(structure)}")
    if not installed(name):
        raise InputError(f"the solver {name!r} is not installed. {alternatives(structure)}")
    if not can_take(name, structure):
        raise InputError(f"{name} cannot take this {structure} model. {alternatives(structure)}")
    if name == "highs":
        return name, highs.solve
    if name == "ipopt" and _importable("cyipopt"):
        return name, ipopt.solve_with_cyipopt
    if name in ("ipopt", "ipopt-casadi"):
        return "ipopt-casadi", ipopt.solve_with_casadi
    return name, partial(external.solve, name)


def can_take(name: str, structure: Structure) -> bool:
    if name == "highs":
        convex = structure.shape == "convex quadratic" and not structure.integer
        return (structure.shape == "linear" or convex) and not structure.sos
    return not (name in ("ipopt", "ipopt-casadi") and (structure.integer or structure.sos))


def installed(name: str) -> bool:
    if name == "scip":
        return _importable("pyscipopt")
    return name in BUILT_IN or external.available(name)


def alternatives(structure: Structure) -> str:
    able = [
        name if installed(name) else f"{name} (after `{_INSTALL_SCIP}`)"
        for name in BUILT_IN
        if can_take(name, structure)
    ]
    return f"Solvers that can take the model: {', '.join(able)}"


@cache
def _importable(module: str) -> bool:
    try:
        importlib.import_module(module)
    except (ImportError, OSError):
        return False
    return True
