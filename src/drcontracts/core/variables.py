"""Read a Pyomo model into arrays, and change it for a while."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from drcontracts.errors import InputError
from drcontracts.modelling import Component, Model, Row, Variable
from drcontracts.solvers import SolverResult
from drcontracts.solvers.hints import forget
from drcontracts.solvers.structure import active_objective


def parameter(index: Any, data: Any, doc: str) -> Any:
    """A Param with one float for each member of `index`, in order."""
    return pyo.Param(index, initialize=dict(zip(index, np.asarray(data, dtype=float).tolist())), doc=doc)


def values(component: Component) -> np.ndarray:
    if component.ctype is pyo.Var:
        return np.array([variable.value for variable in component.values()], dtype=float)
    return np.array([pyo.value(item) for item in component.values()], dtype=float)


def assign(variable: Variable, data: Any) -> None:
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
def keeping_values(model: Model) -> Iterator[list[tuple[Any, float | None]]]:
    """The variables get their values back afterwards, unless the list of them has been cleared."""
    saved = [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]
    try:
        yield saved
    finally:
        for variable, value in saved:
            variable.set_value(value, skip_validation=True)


@contextmanager
def other_objective(model: Model) -> Iterator[Any]:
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
