"""From the relaxation's answer to a true menu, by convex steps alone: the penalty convex-concave procedure.

Each step charges w_i less the tangent of Σ_t x_it² at the last schedule. That is never negative, and a charge high
enough leaves no w above its sum of squares.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pyomo.environ as pyo

from drcontracts.core.variables import other_objective, values
from drcontracts.modelling import Expression, Model
from drcontracts.modelling.members import variables_of
from drcontracts.multi_screening.inputs import Day
from drcontracts.solvers.arrays.structure import active_objective
from drcontracts.tolerances import BINDING

STEPS = 40
GROWTH = 3.0  # of the charge on a type whose w is still too large
ENOUGH = 1e-4  # of the objective; a step that gains less is the last


def unused(model: Model, day: Day) -> np.ndarray:
    """How far each w exceeds its sum of squares."""
    return values(model.square) - (values(model.curtailment).reshape(day.theta.shape) ** 2).sum(axis=1)


def loose(model: Model, day: Day) -> np.ndarray:
    return unused(model, day) * day.k1.max() > BINDING * day.money


def tighten(model: Model, day: Day, solve: Callable[[], object]) -> float | None:
    """Leaves the best true menu found in the model, and gives its objective. None if there was none."""
    goal, variables = active_objective(model), variables_of(model)
    sense, charge = int(goal.sense), np.zeros(len(day.k1))
    best, kept = np.inf, None
    for _ in range(STEPS):
        charge = np.where(loose(model, day), np.maximum(GROWTH * charge, day.weight * day.k1.mean()), charge)
        with other_objective(model) as step:
            step.goal = pyo.Objective(expr=sense * goal.expr + _penalty(model, day, charge))
            solve()
        if loose(model, day).any():
            continue
        gain = best - (cost := sense * float(values(goal)[0]))
        if gain > 0:
            best, kept = cost, [variable.value for variable in variables]
        if gain <= ENOUGH * abs(cost):
            break
    if kept is None:
        return None
    for variable, value in zip(variables, kept):
        variable.set_value(value, skip_validation=True)
    return sense * best


def _penalty(model: Model, day: Day, charge: np.ndarray) -> Expression:
    last = values(model.curtailment).reshape(day.theta.shape).tolist()
    return sum(
        float(charge[i]) * (model.square[i] - sum(x * (2 * model.curtailment[i, t] - x) for t, x in enumerate(last[i])))
        for i in np.flatnonzero(charge).tolist()
    )
