"""Further starts for Ipopt, on a model that is not convex."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from drcontracts.solvers.arrays.operators import PERIODIC
from drcontracts.solvers.arrays.program import Program
from drcontracts.solvers.arrays.structure import Structure, active_objective
from drcontracts.solvers.drivers.ipopt import Descent, Ipopt
from drcontracts.solvers.gate.convexity import Convexity
from drcontracts.solvers.result import STOPPED, UNBOUNDED
from drcontracts.tolerances import GOOD_GAP

STARTS = ((1000, 8), (20_000, 3))  # further starts, by the most variables and rows together
SMALL_POWER_FLOW = 300  # beyond, further starts mostly fail, and slowly
WIDEST = 10.0  # times a variable's size; half the starts stay this near, since a wide bound says little
NUDGE = 1e-2  # how far to step off a point that may be a saddle


def further_starts(structure: Structure, program: Program, ipopt: Ipopt, best: Descent) -> Descent:
    """Return the best of the given descent and of others from seeded random starts, stepping off any saddle."""
    rng = np.random.default_rng(0)
    centre = program.start if best.optimum is None else best.optimum.values
    for start in _starts(program, centre, 0 if ipopt.settings.warm else _how_many(structure, program), rng):
        if ipopt.settings.seconds_left:
            best = better(best, ipopt.scout(program, start))
    while best.optimum is not None and best.optimum.may_be_a_saddle:
        nudged = best.optimum.values + NUDGE * rng.standard_normal(len(centre))
        nudges = (np.clip(point, program.lower, program.upper) for point in (nudged, 2 * best.optimum.values - nudged))
        before = best
        for start in nudges:
            best = better(best, ipopt.scout(program, start))
        if not ipopt.settings.seconds_left:
            return Descent(STOPPED, "time limit reached")
        if best is before:
            break
    return best


def _how_many(structure: Structure, program: Program) -> int:
    size, objective = len(program.start) + len(program.row_lower), active_objective(structure.model)
    large_power_flow = bool(PERIODIC & structure.operators.keys()) and size > SMALL_POWER_FLOW
    if large_power_flow and Convexity(structure.model).convex_sum([(int(objective.sense), objective.expr)]):
        return 0
    return next((starts for most, starts in STARTS if size <= most), 0)


def _starts(program: Program, centre: np.ndarray, count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yield starts across each variable's range. Every other one keeps free variables, such as angles, in place."""
    for k in range(count):
        reach = np.where(np.isinf(program.lower) & np.isinf(program.upper), 1.0 if k % 2 else NUDGE, 1.0)
        reach = reach * (1 + np.abs(centre))
        low = np.where(np.isfinite(program.lower), program.lower, centre - reach)
        high = np.where(np.isfinite(program.upper), program.upper, centre + reach)
        nearby = WIDEST * (1 + np.abs(centre)) if k % 2 == 0 else np.inf
        yield rng.uniform(np.maximum(low, centre - nearby), np.minimum(high, centre + nearby))


def better(old: Descent, new: Descent) -> Descent:
    if new.optimum is None or old.status == UNBOUNDED:
        return old
    if old.optimum is None or new.optimum.objective < old.optimum.objective - GOOD_GAP * old.optimum.size:
        return new
    return old
