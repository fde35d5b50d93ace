"""Find the best point of a model that HiGHS cannot take, and say what is proven of it."""

from __future__ import annotations

import time
from dataclasses import replace

from pyomo.common.errors import InfeasibleConstraintException

from drcontracts.solvers.arrays.operators import OF_SCIP, PERIODIC
from drcontracts.solvers.arrays.program import Program, translate
from drcontracts.solvers.arrays.structure import Structure
from drcontracts.solvers.drivers.global_search import consistent, prove
from drcontracts.solvers.drivers.ipopt import Driver, Ipopt
from drcontracts.solvers.drivers.starts import further_starts
from drcontracts.solvers.gate.proof import is_global
from drcontracts.solvers.result import (
    FAILED,
    GLOBAL,
    INFEASIBLE,
    LOCAL,
    STOPPED,
    UNBOUNDED,
    Settings,
    SolverResult,
)

SMALL = 500  # variables; SCIP rarely closes its gap on more


def locally(structure: Structure, settings: Settings, drive: Driver, *, may_use_scip: bool) -> SolverResult:
    """Ipopt; and unless that proves its own answer best, SCIP or further starts."""
    try:
        program = translate(structure.model)
    except InfeasibleConstraintException as error:
        return SolverResult(INFEASIBLE, str(error))
    ipopt = Ipopt(drive, settings)
    result = _search(structure, program, ipopt, may_use_scip and _suits_scip(structure, program, settings))
    return replace(result, iterations=ipopt.iterations)


def _search(structure: Structure, program: Program, ipopt: Ipopt, use_scip: bool) -> SolverResult:
    settings = ipopt.settings
    if use_scip and "abs" in structure.operators:  # Ipopt would circle a kink for thousands of steps
        best = ipopt.scout(program, program.start)
    else:
        best = ipopt.descend(program, program.start, warm=settings.warm)
    if best.optimum is not None and is_global(structure, program, best.optimum):
        return best.optimum.report(program.scaling, GLOBAL, best.message)
    stopped = best.status == STOPPED and (not settings.seconds_left or "max_iter" in settings.options)
    if stopped or (best.status in (INFEASIBLE, UNBOUNDED) and structure.convex):
        return SolverResult(best.status, best.message)

    bound, spent = None, 0.0
    if use_scip:
        started = time.perf_counter()
        best, proven, bound = prove(structure, program, ipopt, best)
        spent = time.perf_counter() - started
        if proven is not None:
            return replace(proven, solver="scip", proof_seconds=spent)
    best = further_starts(structure, program, ipopt, best)
    if best.optimum is not None:
        if is_global(structure, program, best.optimum):
            return replace(best.optimum.report(program.scaling, GLOBAL, best.message), proof_seconds=spent)
        result = best.optimum.report(program.scaling, LOCAL, best.message)
        return replace(result, bound=consistent(bound, result, program), proof_seconds=spent)
    if best.status == INFEASIBLE:
        # A power flow starts from a physical state, so there the verdict is to be trusted, if not proven.
        status = INFEASIBLE if PERIODIC & structure.operators.keys() else FAILED
        return SolverResult(status, "no feasible point was found; the model is not convex, so that is no proof")
    return SolverResult(best.status, best.message, proof_seconds=spent)


def _suits_scip(structure: Structure, program: Program, settings: Settings) -> bool:
    """Not a power flow, on which it would only use up its time."""
    known = structure.operators.keys() <= OF_SCIP - PERIODIC
    worthwhile = len(program.start) <= SMALL and settings.proof_seconds > 0 and not settings.warm
    return known and worthwhile
