"""A model's variables and rows as lists. `component_data_objects` gives the same, several times more slowly."""

from __future__ import annotations

import pyomo.environ as pyo

from drcontracts.modelling import Model, Row, Variable


def variables_of(model: Model) -> list[Variable]:
    return _members(model, pyo.Var, active=None)


def active_rows(model: Model) -> list[Row]:
    return [row for row in _members(model, pyo.Constraint, active=True) if row._active]


def _members(model: Model, kind: type, active: bool | None) -> list[Variable | Row]:
    components = list(model.component_objects(kind, active=active))
    if any(component.is_reference() for component in components):  # it repeats another's members
        return list(model.component_data_objects(kind, active=active))
    return [member for component in components for member in component._data.values()]
