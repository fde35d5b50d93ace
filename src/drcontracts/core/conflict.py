"""Name a small set of constraints that cannot hold together."""

from __future__ import annotations

import time
from collections.abc import Callable

import pyomo.environ as pyo

from drcontracts.core.text import listing
from drcontracts.core.variables import other_objective
from drcontracts.modelling import Expression, Model, Row
from drcontracts.modelling.members import variables_of
from drcontracts.solvers import solve_model
from drcontracts.solvers.arrays.structure import analyse
from drcontracts.solvers.gate.proof import is_convex

SECONDS = 20.0


def find_conflict(model: Model, suspects: list[Row]) -> list[str]:
    """Return the names of the suspected rows that conflict, then of the model's own families that they conflict with.

    Constraints are switched off wherever the model stays infeasible without them. If time runs
    out the set is larger than it need be, and still infeasible.
    """
    deadline = time.perf_counter() + SECONDS
    was_active = list(model.component_data_objects(pyo.Constraint, active=True))
    own: dict[str, list[Row]] = {}
    suspected = set(suspects)
    for row in was_active:
        if row not in suspected:
            own.setdefault(row.parent_component().name, []).append(row)

    def infeasible() -> bool:
        left = deadline - time.perf_counter()
        if left <= 0 or next(model.component_data_objects(pyo.Constraint, active=True), None) is None:
            return False
        return solve_model(model, time_limit=left).status == "infeasible"

    try:
        with other_objective(model) as block:
            block.goal = pyo.Objective(expr=0)
            block.goal.set_value(_easy_objective(model))
            rows = _needed([[row] for row in suspects], infeasible)
            families = _needed(list(own.values()), infeasible)
    finally:
        for row in was_active:
            row.activate()
    return [row.name for (row,) in rows] + [group[0].parent_component().name for group in families]


def _easy_objective(model: Model) -> Expression:
    """Return an objective under which the question of feasibility is quickly answered.

    That is usually none at all. But with none, Ipopt drifts for thousands of steps wherever the rows leave it room.
    """
    structure = analyse(model)
    if structure.shape != "nonlinear" or structure.discrete or not is_convex(structure):
        return 0
    return pyo.quicksum(
        (variable / structure.sizes.of(variable)) ** 2 for variable in variables_of(model) if not variable.fixed
    )


def describe_conflict(names: list[str]) -> str:
    return f"These cannot hold together, within the variables' bounds: {listing(names, 12)}"


def _needed(groups: list[list[Row]], infeasible: Callable[[], bool]) -> list[list[Row]]:
    """Return the groups that the conflict needs. All go if the model stays infeasible; otherwise each half is tried."""
    if not groups:
        return []
    rows = [row for group in groups for row in group]
    for row in rows:
        row.deactivate()
    if infeasible():
        return []
    for row in rows:
        row.activate()
    if len(groups) == 1:
        return groups
    half = len(groups) // 2
    return _needed(groups[:half], infeasible) + _needed(groups[half:], infeasible)
