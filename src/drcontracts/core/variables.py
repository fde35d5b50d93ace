"""Read a Pyomo model into arrays, and change it for a while."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.param import IndexedParam

from drcontracts.errors import InputError
from drcontracts.modelling import Component, Model, Row, Variable, deferred
from drcontracts.modelling.members import variables_of
from drcontracts.modelling.terms import Terms
from drcontracts.solvers import SolverResult
from drcontracts.solvers.arrays.structure import active_objective
from drcontracts.solvers.suffixes import forget


class _Filled(IndexedParam):
    """Takes its values as they are. Pyomo would check each index, which is most of a large model's build."""

    def __init__(self, index: Component, given: dict[Any, Any], doc: str) -> None:
        super().__init__(index, doc=doc)
        self._given = given

    def construct(self, data: Any = None) -> None:
        super().construct(data)
        self._data.update(self._given)
        self._given = {}


def parameter(index: Component, data: ArrayLike, doc: str) -> Component:
    """A Param with one float for each member of `index`, in order."""
    return _Filled(index, dict(zip(index, np.asarray(data, dtype=float).tolist())), doc)


def values(component: Component) -> np.ndarray:
    items = list(component.values())
    if component.ctype is pyo.Var:
        return np.array([variable.value for variable in items], dtype=float)
    bulk = deferred.in_bulk(items) if items and all(map(deferred.untouched, items)) else None
    if bulk is None or not isinstance(bulk[0], Terms):
        return np.array([pyo.value(item) for item in items], dtype=float)
    levels = deferred.levels(*bulk)
    return levels.sum(keepdims=True) if component.ctype is pyo.Objective else levels


def assign(variable: Variable, data: ArrayLike) -> None:
    for item, value in zip(variable.values(), np.asarray(data, dtype=float).tolist()):
        if not item.fixed:
            item.set_value(value, skip_validation=True)


def duals(result: SolverResult, constraint: Row) -> np.ndarray:
    """0 for a row that was switched off."""
    if result.duals is None:
        raise InputError(f"this problem reads its prices from duals, and {result.solver} gave none; use ipopt")
    return np.array([result.duals.get(row, 0.0) for row in constraint.values()])


@contextmanager
def fixed(variables: Iterable[Variable]) -> Iterator[None]:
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
    """The variables get their values back afterwards, unless the list of them has been cleared."""
    saved = [(variable, variable.value) for variable in variables_of(model)]
    try:
        yield saved
    finally:
        for variable, value in saved:
            variable.set_value(value, skip_validation=True)


@contextmanager
def other_objective(model: Model) -> Iterator[Model]:
    """A block that stands in for the objective for a while."""
    objective = active_objective(model)
    objective.deactivate()
    model.add_component(unique_component_name(model, "interlude"), block := pyo.Block())
    try:
        yield block
    finally:
        forget(model, block)
        model.del_component(block)
        objective.activate()
