"""Proofs from convexity: that duals give a bound, and which part of a model is a convex relaxation of it."""

from __future__ import annotations

from dataclasses import replace

import casadi
import numpy as np

from drcontracts.modelling.members import active_rows
from drcontracts.solvers.arrays.conditions import Optimum
from drcontracts.solvers.arrays.operators import PERIODIC
from drcontracts.solvers.arrays.program import Program
from drcontracts.solvers.arrays.structure import Structure, active_objective
from drcontracts.solvers.gate.convexity import Convexity
from drcontracts.tolerances import ACCEPTED_GAP

ROOM = 1e-2  # added to the objective's cut-off and to a proven box, so that rounding cannot cut the optimum off


def is_convex(structure: Structure) -> bool:
    """Return whether the model is proven convex, once its integers are relaxed."""
    if structure.compiled:
        return structure.shape != "non-convex quadratic"
    rules, objective = Convexity(structure.model), active_objective(structure.model)
    rows = active_rows(structure.model)
    return rules.convex_sum([(int(objective.sense), objective.expr)]) and all(map(rules.convex_row, rows))


def with_convex_lagrangian(structure: Structure, program: Program, optimum: Optimum) -> Optimum | None:
    """Return the optimum with duals at which the Lagrangian is convex, or None if it has none.

    The point then minimises the Lagrangian everywhere, so that the duality gap gives a bound. That covers every convex
    model, and others whose troublesome rows do not bind or are outweighed.
    """
    if PERIODIC & structure.operators.keys():
        return None
    rules, objective, scaling = Convexity(structure.model), active_objective(structure.model), program.scaling
    sense = int(objective.sense)

    def convex_at(candidate: Optimum) -> bool:
        prices = (candidate.signed_duals * scaling.dual_units).tolist()
        rows = [(-sense * prices[k], scaling.constraints[k].body) for k in program.curved_rows if prices[k]]
        return rules.convex_sum([(sense, objective.expr), *rows])

    if convex_at(optimum):
        return optimum
    # An interior-point method leaves a trace of a dual on rows that have slack.
    trace = np.zeros(len(optimum.duals), dtype=bool)
    trace[program.curved_rows] = (np.abs(optimum.duals) < optimum.slack)[program.curved_rows]
    cleaned = replace(optimum, duals=np.where(trace, 0.0, optimum.duals))
    if cleaned.error <= ACCEPTED_GAP and convex_at(cleaned):
        return cleaned
    return optimum if is_convex(structure) else None


def convex_relaxation(structure: Structure, program: Program, feasible: np.ndarray) -> Program:
    """Return the model with only its convex rows, and if its objective is convex, a row to be as good as `feasible`."""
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
