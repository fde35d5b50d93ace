"""Read a Pyomo model into arrays, and change it for a while."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.common.modeling import unique_component_name

from drcontracts.errors import InputError
from drcontracts.modelling import Component, Model, Row, Variable, deferred
from drcontracts.modelling.internals import filled_parameter
from drcontracts.modelling.members import variables_of
from drcontracts.modelling.terms import Terms
from drcontracts.solvers import SolverResult
from drcontracts.solvers.arrays.structure import active_objective
from drcontracts.solvers.suffixes import forget


def parameter(index: Component, data: ArrayLike, doc: str) -> Component:
    """Return a Param with one float for each member of `index`, in order."""
    return filled_parameter(index, dict(zip(index, np.asarray(data, dtype=float).tolist())), doc)


def values(component: Component) -> np.ndarray:
    """Return the present values of a variable, a named expression or an objective, in the order of its index."""
    items = list(component.values())
    if component.ctype is pyo.Var:
        return np.array([variable.value for variable in items], dtype=float)
    bulk = deferred.in_bulk(items) if items and all(map(deferred.untouched, items)) else None
    if bulk is None or not isinstance(bulk[0], Terms):
        return np.array([pyo.value(item) for item in items], dtype=float)
    levels = bulk[0].levels(bulk[1])
    return levels.sum(keepdims=True) if component.ctype is pyo.Objective else levels


def assign(variable: Variable, data: ArrayLike) -> None:
    for item, value in zip(variable.values(), np.asarray(data, dtype=float).tolist()):
        if not item.fixed:
            item.set_value(value, skip_validation=True)


def duals(result: SolverResult, constraint: Row) -> np.ndarray:
    """Return a constraint's duals in the order of its index, with 0 for a row that was switched off."""
    if result.duals is None:
        raise InputError(f"this problem reads its prices from duals, and {result.solver} gave none; use ipopt")
    return np.array([result.duals.get(row, 0.0) for row in constraint.values()])


@contextmanager
def fixed(variables: Iterable[Variable]) -> Iterator[None]:
    """Hold these variables at their present values for a while."""
    released = [variable for variable in variables if not variable.fixed]
    for variable in released:
        variable.fixed = True
    try:
        yield
    finally:
        for variable in released:
            variable.unfix()


@contextmanager
def keeping_values(model: Model) -> Iterator[list[tuple[Variable, float | None]]]:
    """Give the variables their values back afterwards, unless the list of them that is yielded has been cleared."""
    saved = [(variable, variable.value) for variable in variables_of(model)]
    try:
        yield saved
    finally:
        for variable, value in saved:
            variable.set_value(value, skip_validation=True)


@contextmanager
def other_objective(model: Model) -> Iterator[Model]:
    """Switch the objective off for a while, and yield a block on which to state another."""
    objective = active_objective(model)
    objective.deactivate()
    model.add_component(unique_component_name(model, "interlude"), block := pyo.Block())
    try:
        yield block
    finally:
        forget(model, block)
        model.del_component(block)
        objective.activate()
