"""What a model may tell the solvers about itself: its variables' sizes, its shape, and which rows rarely bind."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from drcontracts.modelling import Component, Expression, Model, Row, Variable


def set_size(component: Component, size: float) -> None:
    """Give a variable's usual magnitude. Solvers then work in that unit; the user never sees it."""
    _suffix(component.model(), "usual_size").set_value(component, float(size), expand=False)


def set_lazy(constraint: Row, tolerance: float) -> None:
    """Leave a constraint family out of the solve until an answer breaks it by more than `tolerance`."""
    _suffix(constraint.model(), "lazy_tolerance").set_value(constraint, float(tolerance), expand=False)


def sizes(model: Model, variables: Sequence[Variable]) -> np.ndarray:
    """Return the declared size of each variable, or 1 where it has none."""
    known = declared_sizes(model)
    return np.array([known.get(id(item)) or known.get(id(item.parent_component()), 1.0) for item in variables])


def declared_sizes(model: Model) -> dict[int, float]:
    """Return sizes by the id of a variable or of its component. Pyomo's own `scaling_factor` counts too, and wins."""
    known = {id(component): size for component, size in _entries(model, "usual_size") if size}
    return known | {id(component): 1 / abs(factor) for component, factor in _entries(model, "scaling_factor") if factor}


def forget(model: Model, block: Model) -> None:
    """Drop what was said of a block's components, before the block is deleted."""
    for variable in block.component_objects(pyo.Var):
        _suffix(model, "usual_size").clear_value(variable, expand=False)
    for objective in block.component_objects(pyo.Objective):
        _suffix(model, "fine_costs").clear_value(objective, expand=False)


def set_concave(expression: Expression) -> None:
    """Vouch that a named Expression is concave, where that is known in a way that its form does not show."""
    for item in expression.values():
        _suffix(expression.model(), "concave_form").set_value(item, item.expr)


def known_concave(model: Model) -> set[int]:
    """Return the ids of the expressions vouched for, unless they have been changed since."""
    return {id(item) for item, form in _entries(model, "concave_form") if item.expr is form}


def set_fine_costs(objective: Component) -> None:
    """Say that differences of 1e-12 between a linear objective's terms matter. Elsewhere that stalls HiGHS."""
    _suffix(objective.model(), "fine_costs").set_value(objective, True)


def has_fine_costs(objective: Component) -> bool:
    return any(item is objective for item, _ in _entries(objective.model(), "fine_costs"))


def lazy_families(model: Model) -> list[tuple[Component, float]]:
    families = _entries(model, "lazy_tolerance")
    return [(family, tolerance) for family, tolerance in families if family.active and family.model() is not None]


def _entries(model: Model, name: str) -> list[tuple[Component, Any]]:
    suffix = model.component(name)
    return list(suffix.items()) if isinstance(suffix, pyo.Suffix) else []


def _suffix(model: Model, name: str) -> pyo.Suffix:
    if model.component(name) is None:
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.LOCAL))
    return model.component(name)
