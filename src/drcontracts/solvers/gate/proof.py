"""Two proofs from convexity: that an optimum is global, and that a box holds the optimum."""

from __future__ import annotations

from dataclasses import replace

import casadi
import numpy as np

from drcontracts.solvers.arrays.conditions import Optimum
from drcontracts.solvers.arrays.operators import PERIODIC
from drcontracts.solvers.arrays.program import Program
from drcontracts.solvers.arrays.structure import Structure, active_objective
from drcontracts.solvers.drivers.ipopt import Ipopt
from drcontracts.solvers.gate.convexity import Convexity
from drcontracts.tolerances import ACCEPTED_GAP

MOST_FREE = 20  # variables with no bound at all; each takes two solves to box in
ROOM = 1e-2  # added to the objective's cut-off and to the box, so that rounding cannot cut the optimum off

Box = dict[int, tuple[float, float]]  # by the variable's id, in the user's units


def is_global(structure: Structure, program: Program, optimum: Optimum) -> bool:
    """If the Lagrangian is convex at these duals, the point minimises it everywhere, and so nothing feasible is better.

    That covers every convex model, and others whose troublesome rows do not bind or are outweighed.
    """
    if PERIODIC & structure.operators.keys():
        return False
    rules, objective, scaling = Convexity(structure.model), active_objective(structure.model), program.scaling
    sense = int(objective.sense)

    def convex_at(duals: np.ndarray) -> bool:
        prices = (duals * scaling.dual_units).tolist()
        rows = [(-sense * prices[k], scaling.constraints[k].body) for k in program.curved_rows if prices[k]]
        return rules.convex_sum([(sense, objective.expr), *rows])

    if convex_at(optimum.duals):
        return True
    # An interior-point method leaves a trace of a dual on rows that have slack.
    trace = np.zeros(len(optimum.duals), dtype=bool)
    trace[program.curved_rows] = (np.abs(optimum.duals) < optimum.slack)[program.curved_rows]
    cleaned = replace(optimum, duals=np.where(trace, 0.0, optimum.duals))
    return (cleaned.error <= ACCEPTED_GAP and convex_at(cleaned.duals)) or structure.convex


def proven_box(structure: Structure, program: Program, feasible: np.ndarray, ipopt: Ipopt) -> Box:
    """Bounds on the curved variables that no point better than `feasible` passes.

    A global solver can rarely close its gap without them. They come from the model's convex rows
    alone, so they hold whatever the others do. Variables that cannot be boxed in are left out.
    """
    lower, upper, curved = program.lower.copy(), program.upper.copy(), program.curved_variables
    open_below, open_above = np.isinf(lower[curved]), np.isinf(upper[curved])
    if not (open_below | open_above).any():
        return {}
    relaxed = _convex_relaxation(structure, program, feasible)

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
    scaling = program.scaling
    return {
        id(scaling.variables[k]): (lower[k] * scaling.value_units[k], upper[k] * scaling.value_units[k]) for k in curved
    }


def _convex_relaxation(structure: Structure, program: Program, feasible: np.ndarray) -> Program:
    rules, objective = Convexity(structure.model), active_objective(structure.model)
    low, high = program.row_lower.copy(), program.row_upper.copy()
    for k in program.curved_rows:
        body = program.scaling.constraints[k].body
        low[k], high[k] = low[k] if rules.concave(body) else -np.inf, high[k] if rules.convex(body) else np.inf
    kept = np.flatnonzero(np.isfinite(low) | np.isfinite(high))
    rows, low, high = [program.rows[int(k)] for k in kept], low[kept], high[kept]
    if rules.convex_sum([(int(objective.sense), objective.expr)]):
        level = float(program.derivatives.objective(feasible)[0])
        rows.append(program.objective)
        low, high = np.append(low, -np.inf), np.append(high, level + ROOM * (1 + abs(level)))
    return replace(program, rows=casadi.vertcat(casadi.SX(0, 1), *rows), row_lower=low, row_upper=high)
