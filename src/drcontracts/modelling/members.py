"""A model's variables and rows. `component_data_objects` gives the same lists several times more slowly."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pyomo.environ as pyo

from drcontracts.modelling import Model, Row, Variable
from drcontracts.modelling.internals import entries_of, only_active, own_bounds

ENDLESS = 1e20  # from here on a bound means that there is none, as it does to every solver


def variables_of(model: Model) -> list[Variable]:
    return _members(model, pyo.Var, active=None)


def active_rows(model: Model) -> list[Row]:
    return only_active(_members(model, pyo.Constraint, active=True))


@contextmanager
def switched_off(rows: Sequence[Row]) -> Iterator[None]:
    """Deactivate these rows, or ordered sets, for a while."""
    for row in rows:
        row.deactivate()
    try:
        yield
    finally:
        for row in rows:
            row.activate()


def bounds_of(variable: Variable) -> tuple[float, float]:
    """Return a variable's lower and upper bound, which are infinite where it has none."""
    return _open_ended(*variable.bounds)


def ranges_of(variables: Sequence[Variable]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return many variables' lower and upper bounds, and which of them are integers."""
    examples = {id(variable.domain): variable for variable in variables}
    domains = {key: (*variable.domain.bounds(), not variable.is_continuous()) for key, variable in examples.items()}
    low, high, integer = np.array([domains[id(v.domain)] for v in variables], dtype=float).reshape(-1, 3).T
    own_low, own_high = np.array(own_bounds(variables), dtype=float).reshape(-1, 2).T
    low, high = np.fmax(low, own_low), np.fmin(high, own_high)
    return np.where(low > -ENDLESS, low, -np.inf), np.where(high < ENDLESS, high, np.inf), integer == 1


def limits_of(row: Row) -> tuple[float, float]:
    """Return the least and the most that a row's body may be, which are infinite where it has no such limit."""
    low, _, high = row.to_bounded_expression(evaluate_bounds=True)
    return _open_ended(low, high)


def _open_ended(low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None or low <= -ENDLESS else low, math.inf if high is None or high >= ENDLESS else high


def _members(model: Model, kind: type, active: bool | None) -> list[Variable | Row]:
    components = list(model.component_objects(kind, active=active))
    if any(component.is_reference() for component in components):  # it repeats another's members
        return list(model.component_data_objects(kind, active=active))
    return [member for component in components for member in entries_of(component).values()]
