"""Which solvers can take a model, and which is the default."""

from __future__ import annotations

import importlib
import logging
from dataclasses import replace
from functools import cache

from drcontracts.errors import InputError
from drcontracts.solvers.arrays.operators import OF_IPOPT, OF_SCIP, lacking
from drcontracts.solvers.arrays.structure import Structure
from drcontracts.solvers.drivers import external, global_search, highs, ipopt, nonlinear, piqp, sequential
from drcontracts.solvers.result import FAILED, Proposal, Settings

BUILT_IN = ("highs", "ipopt", "ipopt-casadi", "scip", "piqp")

log = logging.getLogger(__name__)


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


def propose(solver: str | None, structure: Structure, settings: Settings) -> list[Proposal]:
    """Run the named solver, or the default for this model, and return its proposals under the name of what ran."""
    # Options given without a solver's name are meant for HiGHS or Ipopt.
    if solver is None and not settings.options and _suits_piqp(structure):
        proposals = _run("piqp", structure, settings, named=False)
        if proposals[-1].status != FAILED:
            return proposals
    name = _choose(solver, structure)
    proposals = _run(name, structure, settings, named=solver is not None)
    if solver is None and name == "highs" and proposals[-1].status == FAILED and not structure.integer:
        proposals = _run("ipopt", structure, replace(settings, options={}), named=False)
    return proposals


def _suits_piqp(structure: Structure) -> bool:
    compiled = structure.compiled or structure.with_quadratic_rows
    large = compiled is not None and len(compiled.matrices.cost) > highs.ACTIVE_SET_COLUMNS
    return large and structure.shape != "linear" and not objection("piqp", structure)


def _choose(name: str | None, structure: Structure) -> str:
    """Return the named solver, or the first built-in one that takes the model. Refuse one that cannot be used."""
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


def _run(name: str, structure: Structure, settings: Settings, *, named: bool) -> list[Proposal]:
    """Call one solver's driver, and mark its proposals with the solver's name and the sizes that it worked in."""
    log.info("Solving a %s model with %s, %s.", structure, name, "as asked" if named else "which suits it")
    own_ipopt = name != "ipopt-casadi" and _importable("cyipopt")
    drive = ipopt.drive_cyipopt if own_ipopt else ipopt.drive_casadi
    if name == "highs":
        proposals = [highs.solve(structure, settings)]
    elif name == "piqp":
        proposals = [piqp.solve(structure, settings, named=named)]
    elif name == "scip":
        proposals = global_search.solve(structure, settings, drive, named=named)
    elif name in BUILT_IN:
        proposals = nonlinear.solve(structure, settings, drive, may_use_scip=not named and installed("scip"))
        name = "ipopt" if own_ipopt else "ipopt-casadi"
    else:
        try:
            proposals = [external.solve(name, structure, settings)]
        except InputError as error:
            raise SolverRefused(str(error), "unsuitable", structure) from error
    return [replace(found, solver=found.solver or name, sizes=structure.sizes) for found in proposals]


def objection(name: str, structure: Structure) -> str:
    """Return why a built-in solver cannot take the model, or "" if it can."""
    if name == "highs":
        convex = structure.shape == "convex quadratic" and not structure.integer
        fits = (structure.shape == "linear" or convex) and not structure.sos
    elif name == "piqp":
        quadratic = structure.with_quadratic_rows
        convex_rows = quadratic is not None and sequential.is_convex(quadratic)
        convex = structure.shape in ("linear", "convex quadratic") or convex_rows
        return "" if convex and not structure.discrete else f"piqp cannot take this {structure} model"
    else:
        fits = not (name.startswith("ipopt") and structure.discrete)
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
