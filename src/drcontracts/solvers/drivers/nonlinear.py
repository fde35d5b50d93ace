"""Propose the best points of a continuous model that is beyond HiGHS: Ipopt first, then SCIP or further starts."""

from __future__ import annotations

import logging
import time
from dataclasses import replace

from drcontracts.modelling.members import active_rows
from drcontracts.solvers.arrays.operators import OF_SCIP, PERIODIC
from drcontracts.solvers.arrays.program import Program, translate
from drcontracts.solvers.arrays.resizing import sizes_at_the_point
from drcontracts.solvers.arrays.structure import Structure, active_objective
from drcontracts.solvers.drivers.global_search import as_proposal, polish, search_in_a_box, within
from drcontracts.solvers.drivers.ipopt import Descent, Driver, Ipopt
from drcontracts.solvers.drivers.starts import better, further_starts
from drcontracts.solvers.gate.evaluation import Evaluation, relative_slack
from drcontracts.solvers.gate.proof import is_convex
from drcontracts.solvers.result import FAILED, FOUND, INFEASIBLE, STOPPED, UNBOUNDED, Proposal, Settings
from drcontracts.tolerances import AUDIT

SMALL = 500  # variables; SCIP rarely closes its gap on more

log = logging.getLogger(__name__)


def solve(structure: Structure, settings: Settings, drive: Driver, *, may_use_scip: bool) -> list[Proposal]:
    """Return Ipopt's proposal, and unless its duals prove a bound, SCIP's or the best from further starts."""
    program = translate(structure.model, structure.sizes)
    seen = set(program.scaling.constraints)
    constant = [row for row in active_rows(structure.model) if row not in seen]
    if constant and (room := relative_slack(structure.model, constant)).min() < -AUDIT:
        return [Proposal(INFEASIBLE, f"{constant[int(room.argmin())].name} has no free variable, and is false")]
    ipopt = Ipopt(drive, settings)
    *others, last = _search(structure, program, ipopt, may_use_scip and _suits_scip(structure, program, settings))
    return [*others, replace(last, iterations=ipopt.iterations)]


def _search(structure: Structure, program: Program, ipopt: Ipopt, use_scip: bool) -> list[Proposal]:
    """Descend from the model's start, and search further unless that settles the matter."""
    settings = ipopt.settings
    if (use_scip or settings.warm) and "abs" in structure.operators:  # Ipopt would circle a kink for thousands of steps
        best = ipopt.scout(program, program.start)
    else:
        best = ipopt.descend(program, program.start, warm=settings.warm)
    first = as_proposal(structure, program, best)
    stopped = best.status == STOPPED and (not settings.seconds_left or "max_iter" in settings.options)
    if first.bound is not None or stopped or (best.status in (INFEASIBLE, UNBOUNDED) and is_convex(structure)):
        return [first]

    searched = [first] if best.optimum is None else []  # where Ipopt gave up may refute SCIP
    if use_scip:
        found = _search_with_scip(structure, program, ipopt, best)
        if found.status == UNBOUNDED or (found.status == INFEASIBLE and best.optimum is None):
            return [*searched, found]
        searched.append(replace(found, status=FOUND if found.point else FAILED))
        if found.point:
            best = better(best, polish(program, ipopt, found.point))
        if found.status == FOUND:
            return [*searched, replace(as_proposal(structure, program, best), solver="scip")]
    best = further_starts(structure, program, ipopt, best)
    if best.status == INFEASIBLE:
        # A power flow starts from a physical state, so there the verdict is to be trusted, if not proven.
        status = INFEASIBLE if PERIODIC & structure.operators.keys() else FAILED
        best = Descent(status, "no feasible point was found; the model is not convex, so that is no proof")
    return [*searched, as_proposal(structure, program, best)]


def _search_with_scip(structure: Structure, program: Program, ipopt: Ipopt, best: Descent) -> Proposal:
    """Return what SCIP finds within its budget, in sizes that fit Ipopt's point if there is one."""
    started, seconds = time.process_time(), min(ipopt.settings.proof_seconds, ipopt.settings.seconds_left / 2)
    log.info("Ipopt's answer is not proven best, so SCIP searches for up to %.3g s.", seconds)
    feasible = None if best.optimum is None else best.optimum.values
    if feasible is not None:
        program.scaling.point(feasible).load()
        magnitude = Evaluation(structure.sizes).objective(active_objective(structure.model))[1]
        fitted = sizes_at_the_point(structure.model, structure.sizes, magnitude)
        structure = replace(structure, sizes=replace(fitted, objective=structure.sizes.objective))
    found = search_in_a_box(
        structure, program, ipopt.drive, within(seconds, Settings(ipopt.settings.deadline)), feasible
    )
    return replace(found, proof_seconds=time.process_time() - started)


def _suits_scip(structure: Structure, program: Program, settings: Settings) -> bool:
    """Return whether SCIP is worth its time. On a power flow it would only use that up."""
    known = structure.operators.keys() <= OF_SCIP - PERIODIC
    worthwhile = len(program.start) <= SMALL and settings.proof_seconds > 0 and not settings.warm
    return known and worthwhile
