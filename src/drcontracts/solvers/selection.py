"""Which solvers can take a model, and which is the default."""

from __future__ import annotations

import importlib
from dataclasses import replace
from functools import cache

from drcontracts.errors import InputError
from drcontracts.solvers.arrays.operators import OF_IPOPT, OF_SCIP, lacking
from drcontracts.solvers.arrays.structure import Structure
from drcontracts.solvers.drivers import external, global_search, highs, ipopt, piqp, search, sequential
from drcontracts.solvers.result import FAILED, Settings, SolverResult

BUILT_IN = ("highs", "ipopt", "ipopt-casadi", "scip", "piqp")


class SolverRefused(InputError):
    """`status` is "missing" or "unsuitable". The message names the solvers that would do."""

    def __init__(self, reason: str, status: str, structure: Structure, but: str = "") -> None:
        able = [
            name if installed(name) else f"{name} (after `pip install pyscipopt`)"
            for name in BUILT_IN
            if not objection(name, structure) and name != but
        ]
        super().__init__(f"{reason}. Solvers that can take the model: {', '.join(able) or 'none that is built in'}")
        self.status = status


def solve_with(solver: str | None, structure: Structure, settings: Settings) -> SolverResult:
    """The result carries the name of what really ran."""
    # Options given without a solver's name are meant for HiGHS or Ipopt.
    if solver is None and not settings.options and _suits_piqp(structure):
        result = _run("piqp", structure, settings, named=False)
        if result.status != FAILED:
            return result
    name = _choose(solver, structure)
    result = _run(name, structure, settings, named=solver is not None)
    if solver is None and name == "highs" and result.status == FAILED and not structure.integer:
        result = _run("ipopt", structure, replace(settings, options={}), named=False)
    return result


def _suits_piqp(structure: Structure) -> bool:
    compiled = structure.compiled or structure.curved
    large = compiled is not None and len(compiled.matrices.cost) > highs.ACTIVE_SET_COLUMNS
    return large and structure.shape != "linear" and not objection("piqp", structure)


def _choose(name: str | None, structure: Structure) -> str:
    if name is None:
        name = next((solver for solver in BUILT_IN if not objection(solver, structure)), None)
        if name is None:
            reasons = objection("scip" if structure.integer else "ipopt", structure)
            raise SolverRefused(f"no built-in solver takes this {structure} model: {reasons}", "unsuitable", structure)
        if not installed(name):
            raise SolverRefused(f"no installed solver takes this {structure} model", "missing", structure)
    if not installed(name):
        raise SolverRefused(f"the solver {name!r} is not installed", "missing", structure)
    if reason := objection(name, structure):
        raise SolverRefused(reason, "unsuitable", structure)
    return name


def _run(name: str, structure: Structure, settings: Settings, *, named: bool) -> SolverResult:
    own_ipopt = name != "ipopt-casadi" and _importable("cyipopt")
    drive = ipopt.drive_cyipopt if own_ipopt else ipopt.drive_casadi
    if name == "highs":
        result = highs.solve(structure, settings)
    elif name == "piqp":
        result = piqp.solve(structure, settings, named=named)
    elif name == "scip":
        result = global_search.globally(structure, settings, drive, named=named)
    elif name in BUILT_IN:
        result = search.locally(structure, settings, drive, may_use_scip=not named and installed("scip"))
        name = "ipopt" if own_ipopt else "ipopt-casadi"
    else:
        try:
            result = external.solve(name, structure, settings)
        except InputError as error:
            raise SolverRefused(str(error), "unsuitable", structure) from error
    result.solver = result.solver or name
    return result


def objection(name: str, structure: Structure) -> str:
    """Why a built-in solver cannot take the model; "" if it can."""
    if name == "highs":
        convex = structure.shape == "convex quadratic" and not structure.integer
        fits = (structure.shape == "linear" or convex) and not structure.sos
    elif name == "piqp":
        curved = structure.curved is not None and sequential.is_convex(structure.curved)
        convex = structure.shape in ("linear", "convex quadratic") or curved
        return "" if convex and not (structure.integer or structure.sos) else f"piqp cannot take this {structure} model"
    else:
        fits = not (name.startswith("ipopt") and (structure.integer or structure.sos))
    if not fits:
        return f"{name} cannot take this {structure} model"
    missing = lacking(structure.operators, OF_SCIP if name == "scip" else OF_IPOPT) if name in BUILT_IN else ""
    return f"{name} lacks the operator {missing}" if missing else ""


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
