"""SCIP's search inside a proven box, with Ipopt after it for more digits and for duals."""

from __future__ import annotations

import time
from dataclasses import replace

import casadi
import numpy as np

from drcontracts.solvers.arrays.operators import OF_IPOPT
from drcontracts.solvers.arrays.program import Program, translate
from drcontracts.solvers.arrays.structure import Structure
from drcontracts.solvers.drivers import scip
from drcontracts.solvers.drivers.ipopt import Descent, Driver, Ipopt
from drcontracts.solvers.drivers.repair import repair
from drcontracts.solvers.drivers.starts import better
from drcontracts.solvers.gate.proof import ROOM, convex_relaxation, with_convex_lagrangian
from drcontracts.solvers.result import FOUND, PROOF_SECONDS, STOPPED, Point, Proposal, Settings
from drcontracts.tolerances import ACCEPTED_GAP

INTEGER_PATIENCE = 6  # times the usual budget: with integers, nothing stands behind SCIP
_PROCESSOR_TIME = 1  # SCIP's code for that clock
MOST_FREE = 20  # variables with no bound at all; each takes two solves to box in
WIDE = 1e4  # times a variable's size; a bound further out helps SCIP no more than none


def solve(structure: Structure, settings: Settings, drive: Driver, *, named: bool) -> list[Proposal]:
    """Return SCIP's proposal, and for a continuous model also that point as Ipopt sharpens it."""
    budget = np.inf if named or settings.deadline < np.inf else INTEGER_PATIENCE * PROOF_SECONDS
    smooth = structure.operators.keys() <= OF_IPOPT
    needs_box = smooth and structure.shape not in ("linear", "convex quadratic")
    program = translate(structure.model, structure.sizes) if needs_box else None
    found = search_in_a_box(structure, program, drive, within(budget, settings), None)
    own_budget = found.out_of_time and budget < np.inf and "limits/time" not in settings.options
    if found.point is None or (found.status != FOUND and not own_budget):
        return [replace(found, status=STOPPED if found.status == FOUND else found.status, point=None)]
    found = replace(found, status=FOUND)
    if structure.discrete or not smooth or not found.point or not found.point.variables:
        return [found]

    program = program or translate(structure.model, structure.sizes)
    sharpened = as_proposal(structure, program, polish(program, Ipopt(drive, Settings(settings.deadline)), found.point))
    sharpened = replace(sharpened, message=found.message, duals=None, expansion=None, remaining_gain=None)
    return [found, sharpened] if sharpened.status == FOUND else [sharpened, found]


def within(seconds: float, settings: Settings) -> Settings:
    """Return the settings with a budget for SCIP's search.

    It is in processor time, so that a busy machine proves as much as an idle one. SCIP has only one clock, so under a
    time limit, which is in real time, the budget is too.
    """
    if settings.deadline < np.inf:
        return replace(settings, deadline=min(settings.deadline, time.perf_counter() + seconds))
    budget = {"timing/clocktype": _PROCESSOR_TIME, "limits/time": seconds} if seconds < np.inf else {}
    return replace(settings, options=budget | dict(settings.options))


def as_proposal(structure: Structure, program: Program, descent: Descent) -> Proposal:
    """Return a descent's optimum with any bound that its duals prove, or else the point where it gave up."""
    if descent.optimum is None:
        point = None if descent.last is None else program.scaling.point(descent.last)
        return Proposal(descent.status, descent.message, point)
    proven = with_convex_lagrangian(structure, program, descent.optimum)
    return (proven or descent.optimum).propose(program.scaling, descent.message, convex=bool(proven))


def search_in_a_box(
    structure: Structure, program: Program | None, drive: Driver, settings: Settings, feasible: np.ndarray | None
) -> Proposal:
    """Run SCIP within bounds that hold the optimum. Those need a feasible point, which SCIP first finds if need be."""
    if program is None or not len(program.start) or (feasible is None and not np.any(_open_ends(program))):
        return scip.run(structure, settings, {}, start=False)
    if feasible is None:
        one_point = replace(settings, options={**settings.options, "limits/solutions": 1})
        first = scip.run(structure, one_point, {}, start=False)
        if first.message != "sollimit" or first.point is None:
            return first
        first.point.load()
        feasible = np.clip(program.scaling.read(), program.lower, program.upper)
    box = _proven_box(structure, program, feasible, Ipopt(drive, Settings(settings.deadline)))
    program.scaling.point(feasible).load()
    return scip.run(structure, settings, box, start=True)


def polish(program: Program, ipopt: Ipopt, point: Point) -> Descent:
    """Return the optimum nearest to SCIP's point.

    Ipopt needs room around a point. Where it drifts off to a worse one, Newton's method starts from the given one.
    """
    point.load()
    values = np.clip(program.scaling.read(), program.lower, program.upper)
    found = ipopt.refine(program, values)
    given = program.at(values, np.zeros(len(program.row_lower)))
    if found.optimum is not None and found.optimum.objective <= given.objective + ACCEPTED_GAP * given.size:
        return found
    mended = repair(program, given, ipopt.settings)
    return better(found, Descent(FOUND, "polished", mended)) if mended.error <= ACCEPTED_GAP else found


def _open_ends(program: Program) -> tuple[np.ndarray, np.ndarray]:
    """Return which of the curved variables have no useful lower bound, and which no useful upper bound."""
    curved = program.curved_variables
    return program.lower[curved] < -WIDE, program.upper[curved] > WIDE


def _proven_box(structure: Structure, program: Program, feasible: np.ndarray, ipopt: Ipopt) -> scip.Box:
    """Return bounds on the curved variables that no point better than `feasible` passes.

    A global solver can rarely close its gap without them. They come from the model's convex rows alone, so they hold
    whatever the others do. A variable that cannot be boxed in keeps the bounds that it has.
    """
    lower, upper, curved = program.lower.copy(), program.upper.copy(), program.curved_variables
    open_below, open_above = _open_ends(program)
    if not (open_below | open_above).any():
        return {}
    relaxed = convex_relaxation(structure, program, feasible)

    def furthest(direction: np.ndarray) -> float:
        optimum = ipopt.scout(replace(relaxed, objective=-casadi.dot(direction, program.point)), feasible).optimum
        return np.inf if optimum is None else -optimum.objective + ROOM * (1 + abs(optimum.objective))

    # Variables that each have one bound share a solve: none can go further from it than all together.
    direction = np.zeros(len(lower))
    direction[curved] = open_above.astype(float) - open_below
    rising, falling = direction > 0, direction < 0
    if direction.any():
        reach = furthest(direction) - lower[rising].sum() + upper[falling].sum()
        upper[rising], lower[falling] = lower[rising] + reach, upper[falling] - reach
    if len(free := curved[open_below & open_above]) <= MOST_FREE:
        for k in free:
            along = (np.arange(len(lower)) == k).astype(float)
            lower[k], upper[k] = -furthest(-along), furthest(along)
    units, variables = program.scaling.value_units, program.scaling.variables
    lower, upper = np.maximum(lower, program.lower) * units, np.minimum(upper, program.upper) * units
    return {id(variables[k]): (lower[k], upper[k]) for k in curved}
