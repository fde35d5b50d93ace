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


class SolverRefused(InputError):
    """`status` is "missing" or "unsuitable". The message names the solvers that would do."""

    def __init__(self, reason: str, status: str, structure: Structure, but: str = "") -> None:
        able = [
            name if installed(name) else f"{name} (after `pip install pyscipopt`)"
            for name in BUILT_IN
            if can_take(name, structure) and name != but
        ]
        super().__init__(f"{reason}. Solvers that can take the model: {', '.join(able)}")
        self.status = status


def choose(name: str | None, structure: Structure) -> tuple[str, Backend]:
    """The solver to use, under the name of what really runs."""
    if name is None:
        name = next(solver for solver in BUILT_IN if can_take(solver, structure))
        if not installed(name):
            raise SolverRefused(f"no installed solver takes this {structure} model", "missing", structure)
    if not installed(name):
        raise SolverRefused(f"the solver {name!r} is not installed", "missing", structure)
    if not can_take(name, structure):
        raise SolverRefused(f"{name} cannot take this {structure} model", "unsuitable", structure)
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


@cache
def _importable(module: str) -> bool:
    try:
        importlib.import_module(module)
    except (ImportError, OSError):
        return False
    return True
