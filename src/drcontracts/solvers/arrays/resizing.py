"""Scale a model again, at the point where an attempt ended."""

from __future__ import annotations

import math
from dataclasses import replace

from drcontracts.modelling import Model, Variable
from drcontracts.modelling.members import limits_of, variables_of
from drcontracts.modelling.summands import evaluate, free_variables, summands
from drcontracts.solvers.arrays.sizes import NEAR_ENOUGH, Sizes, from_neighbours, moved, rows_holding, undeclared
from drcontracts.solvers.arrays.structure import active_objective
from drcontracts.tolerances import NOISE

MATTERS = 1e-3  # a term that is this share of the objective, or of its row's limit, is no rounding error


def sizes_at_the_point(model: Model, sizes: Sizes, objective_magnitude: float) -> Sizes:
    """Return sizes that fit the variables' present values, and the objective's magnitude there.

    A value far above its size becomes the size. A value far below may be a solver's stand-in for zero, so it does only
    if the objective or a limit depends on it. Variables of no declared size then follow those that changed.
    """
    free = [v for v in variables_of(model) if not v.fixed and v.is_continuous() and math.isfinite(v.value or 0.0)]
    changed = {id(v): abs(v.value) for v in free if abs(v.value or 0.0) > NEAR_ENOUGH * sizes.of(v)}
    unsized = {id(variable): variable for variable in undeclared(model, sizes)}
    small = {key: v for key, v in unsized.items() if NOISE < abs(v.value or 0.0) / sizes.of(v) < 1 / NEAR_ENOUGH}
    if small:
        parts = summands(active_objective(model).expr)
        terms = [(weight, node, objective_magnitude) for weight, node in [*parts.linear, *parts.curved]]
        for row in rows_holding(model, small):
            limit = min(
                (abs(end - row.constant) for end in limits_of(row.row) if end != row.constant), default=math.inf
            )
            terms += [(weight, node, limit) for weight, node, _ in row.terms]
        for weight, node, magnitude in terms:
            held = [variable for variable in free_variables(node) if id(variable) in small]
            changed |= {id(v): abs(v.value) for v in held if abs(weight) * _effect(node, v) > MATTERS * magnitude}
    if changed:
        others = {key: v for key, v in unsized.items() if key not in changed and (key in small or not v.value)}
        changed |= from_neighbours(rows_holding(model, others), sizes.changed(changed), others)
    return replace(sizes.changed(changed), objective=objective_magnitude, first=sizes.first or sizes)


def _effect(node: Variable, variable: Variable) -> float:
    """Return how much a term would change if this variable were zero. It is infinite if the term would be undefined."""
    level = evaluate(node)
    with moved([variable], [0.0]):
        change = abs(evaluate(node) - level)
    return math.inf if math.isnan(change) else change
