"""What a model may tell the solvers about itself: its variables' sizes, and which rows rarely bind."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression, identify_variables
from pyomo.core.expr.calculus.derivatives import differentiate


def set_size(component: Any, size: float) -> None:
    """Give a variable's usual magnitude. Solvers then work in that unit; the user never sees it."""
    _suffix(component.model(), "scaling_factor").set_value(component, 1 / float(size), expand=False)


def set_lazy(constraint: Any, tolerance: float) -> None:
    """Leave a constraint family out of the solve until an answer breaks it by more than `tolerance`."""
    _suffix(constraint.model(), "lazy_tolerance").set_value(constraint, float(tolerance), expand=False)


def sizes(model: Any, variables: Sequence[Any]) -> np.ndarray:
    suffix = model.component("scaling_factor") or {}
    factors = {id(component): factor for component, factor in suffix.items()}
    return 1 / np.array([factors.get(id(v)) or factors.get(id(v.parent_component()), 1.0) for v in variables])


def lazy_families(model: Any) -> list[tuple[Any, float]]:
    suffix = model.component("lazy_tolerance") or {}
    return [(family, tolerance) for family, tolerance in suffix.items() if family.active]


def expression_size(model: Any, expression: Any) -> float:
    """How far an expression moves when one of its variables moves by its usual magnitude."""
    variables = list(identify_variables(expression, include_fixed=False))
    unset = [variable for variable in variables if variable.value is None]
    try:
        for variable in unset:
            variable.set_value(1.0, skip_validation=True)
        slopes = differentiate(expression, wrt_list=variables, mode=differentiate.Modes.reverse_numeric)
        size = float(np.max(np.abs(slopes) * sizes(model, variables), initial=0.0))
    except Exception:  # no derivative here, so leave the expression in its own units
        return 1.0
    finally:
        for variable in unset:
            variable.set_value(None)
    return size if 0 < size < math.inf else 1.0


def violation(constraint: Any) -> float:
    lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
    level = _level(body)
    return max(0.0 if lower is None else lower - level, 0.0 if upper is None else level - upper, 0.0)


def _level(body: Any) -> float:
    if body.__class__ is not LinearExpression:
        return pyo.value(body)
    # Several times faster than Pyomo's general walk, which matters at 100,000 rows.
    return sum(
        pyo.value(term.args[0]) * term.args[1].value if term.__class__ is MonomialTermExpression else pyo.value(term)
        for term in body.args
    )


def _suffix(model: Any, name: str) -> Any:
    if model.component(name) is None:
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.LOCAL))
    return model.component(name)
