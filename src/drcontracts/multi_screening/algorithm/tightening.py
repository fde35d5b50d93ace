"""From the relaxation's answer to a true menu, by convex steps alone: the penalty convex-concave procedure.

Each step charges w_i less the tangent of Σ_t x_it² at the last schedule. That is never negative, and a charge high
enough leaves no w above its sum of squares.
"""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from drcontracts.core.variables import other_objective, values
from drcontracts.modelling import Expression
from drcontracts.modelling.members import variables_of
from drcontracts.multi_screening.algorithm.rounds import Rounds
from drcontracts.solvers.arrays.structure import active_objective
from drcontracts.solvers.result import Point
from drcontracts.tolerances import BINDING

STEPS = 40
GROWTH = 3.0  # of the charge on a type whose w is still too large
ENOUGH = 1e-4  # of the objective; a step that gains less is the last


def overstated(rounds: Rounds) -> np.ndarray:
    """Return for each type whether its w exceeds its schedule's sum of squares by enough to matter to any type."""
    day, excess = rounds.day, values(rounds.square) - (rounds.schedules**2).sum(axis=1)
    return excess * day.k1.max() > BINDING * day.type_money


def tighten(rounds: Rounds) -> bool:
    """Leave the best true menu that the steps find in the model, and return whether they found any."""
    day, model = rounds.day, rounds.model
    goal, variables = active_objective(model), variables_of(model)
    sense, charge = int(goal.sense), np.zeros(len(day.k1))
    best, kept = np.inf, None
    for _ in range(STEPS):
        charge = np.where(overstated(rounds), np.maximum(GROWTH * charge, day.weight * day.k1.mean()), charge)
        with other_objective(model) as step:
            step.goal = pyo.Objective(expr=sense * goal.expr + _penalty(rounds, charge))
            rounds.solve()
        if overstated(rounds).any():
            continue
        gain = best - (cost := sense * float(values(goal)[0]))
        if gain > 0:
            best, kept = cost, Point.of(variables)
        if gain <= ENOUGH * abs(cost):
            break
    if kept is not None:
        kept.load()
    return kept is not None


def _penalty(rounds: Rounds, charge: np.ndarray) -> Expression:
    last, curtailment = rounds.schedules.tolist(), rounds.curtailment
    return sum(
        float(charge[i]) * (rounds.square[i] - sum(x * (2 * curtailment[i, t] - x) for t, x in enumerate(last[i])))
        for i in np.flatnonzero(charge).tolist()
    )
