"""Which operators a model uses, so that one that a solver lacks can be named."""

from __future__ import annotations

from collections.abc import Iterator

import pyomo.core.expr as nodes
import pyomo.environ as pyo

from drcontracts.modelling import Expression, Model
from drcontracts.modelling.summands import is_constant, walk

ARITHMETIC = (
    nodes.SumExpression,
    nodes.ProductExpression,
    nodes.DivisionExpression,
    nodes.PowExpression,
    nodes.NegationExpression,
)
PERIODIC = {"sin", "cos", "tan"}
OF_SCIP = {"exp", "log", "log10", "sqrt", "tanh", "abs", *PERIODIC}
OF_IPOPT = OF_SCIP | {"sinh", "cosh", "asin", "acos", "atan"}


def operators(model: Model) -> dict[str, str]:
    """Return each operator beyond arithmetic, with the first constraint or objective that applies it to a variable."""
    found: dict[str, str] = {}
    for part in model.component_data_objects((pyo.Objective, pyo.Constraint), active=True):
        for name in _names(part.expr if part.ctype is pyo.Objective else part.body):
            if name not in found:
                found[name] = part.name
    return found


def lacking(used: dict[str, str], known: set[str]) -> str:
    """Return words for the operators that are used and not known, or "" if there are none."""
    return ", ".join(f"{name} (in {where})" for name, where in used.items() if name not in known)


def _names(expression: Expression) -> Iterator[str]:
    for node in walk(expression):
        plain = node.is_variable_type() or isinstance(node, ARITHMETIC) or node.is_named_expression_type()
        if not plain and not isinstance(node, nodes.RelationalExpression) and not is_constant(node):
            yield node.getname()
