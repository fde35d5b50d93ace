"""What a model may tell the solvers about itself: its variables' sizes, its shape, and which rows rarely bind."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr import LinearExpression, MonomialTermExpression, identify_variables
from pyomo.core.expr.calculus.derivatives import differentiate

from drcontracts.modelling import Component, Expression, Model, Row, Variable


def set_size(component: Component, size: float) -> None:
    """Give a variable's usual magnitude. Solvers then work in that unit; the user never sees it."""
    _suffix(component.model(), "usual_size").set_value(component, float(size), expand=False)


def set_lazy(constraint: Row, tolerance: float) -> None:
    """Leave a constraint family out of the solve until an answer breaks it by more than `tolerance`."""
    _suffix(constraint.model(), "lazy_tolerance").set_value(constraint, float(tolerance), expand=False)


def sizes(model: Model, variables: Sequence[Variable]) -> np.ndarray:
    return np.array(list(map(size_lookup(model), variables)))


def size_lookup(model: Model) -> Callable[[Variable], float]:
    """Pyomo's own `scaling_factor` suffix counts too, and wins."""
    known = {id(component): size for component, size in _entries(model, "usual_size")}
    known |= {id(component): 1 / abs(factor) for component, factor in _entries(model, "scaling_factor") if factor}
    return lambda variable: known.get(id(variable)) or known.get(id(variable.parent_component()), 1.0)


def forget(model: Model, block: Model) -> None:
    """Before a block is deleted."""
    for variable in block.component_objects(pyo.Var):
        _suffix(model, "usual_size").clear_value(variable, expand=False)
    for objective in block.component_objects(pyo.Objective):
        _suffix(model, "fine_costs").clear_value(objective, expand=False)


def set_concave(expression: Expression) -> None:
    """Vouch that a named Expression is concave, where that is known in a way that its form does not show."""
    for item in expression.values():
        _suffix(expression.model(), "concave_form").set_value(item, item.expr)


def known_concave(model: Model) -> set[int]:
    """The ids of the expressions vouched for, unless they have been changed since."""
    return {id(item) for item, form in _entries(model, "concave_form") if item.expr is form}


def set_fine_costs(objective: Component) -> None:
    """Say that differences of 1e-12 between a linear objective's terms matter. Elsewhere that stalls HiGHS."""
    _suffix(objective.model(), "fine_costs").set_value(objective, True)


def has_fine_costs(objective: Component) -> bool:
    return any(item is objective for item, _ in _entries(objective.model(), "fine_costs"))


def lazy_families(model: Model) -> list[tuple[Component, float]]:
    families = _entries(model, "lazy_tolerance")
    return [(family, tolerance) for family, tolerance in families if family.active and family.model() is not None]


def expression_size(expression: Expression, size_of: Callable[[Variable], float]) -> float:
    """How far an expression moves when one of its variables moves by its usual magnitude."""
    variables = list(identify_variables(expression, include_fixed=False))
    unset = [variable for variable in variables if variable.value is None]
    try:
        for variable in unset:
            variable.set_value(1.0, skip_validation=True)
        slopes = differentiate(expression, wrt_list=variables, mode=differentiate.Modes.reverse_numeric)
        size = float(np.max(np.abs(slopes) * list(map(size_of, variables)), initial=0.0))
    except Exception:  # no derivative here, so leave the expression in its own units
        return 1.0
    finally:
        for variable in unset:
            variable.set_value(None)
    return size if 0 < size < math.inf else 1.0


def slack(constraint: Row) -> float:
    """Negative where the constraint is broken."""
    lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
    level = _level(body)
    return min(math.inf if lower is None else level - lower, math.inf if upper is None else upper - level)


def relative_slack(model: Model, constraints: Sequence[Row]) -> np.ndarray:
    """In each row's own magnitude. NaN where a row cannot be evaluated."""
    size_of = size_lookup(model)

    def one(row: Row) -> float:
        try:
            return (room := slack(row)) and room / expression_size(row.body, size_of)
        except (ArithmeticError, ValueError, TypeError):
            return math.nan

    with LoggingIntercept(module="pyomo"):
        return np.array([one(row) for row in constraints])


def _level(body: Expression) -> float:
    if body.__class__ is not LinearExpression:
        return pyo.value(body)
    # Several times faster than Pyomo's general walk, which matters at 100,000 rows.
    return sum(
        pyo.value(term.args[0]) * term.args[1].value if term.__class__ is MonomialTermExpression else pyo.value(term)
        for term in body.args
    )


def _entries(model: Model, name: str) -> list[tuple[Component, Any]]:
    suffix = model.component(name)
    return list(suffix.items()) if isinstance(suffix, pyo.Suffix) else []


def _suffix(model: Model, name: str) -> pyo.Suffix:
    if model.component(name) is None:
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.LOCAL))
    return model.component(name)
