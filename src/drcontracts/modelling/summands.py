"""Split an expression into the terms that it adds up, without multiplying anything out."""

from __future__ import annotations

import math
from collections.abc import Container, Iterator
from dataclasses import dataclass, field

import pyomo.core.expr as nodes
import pyomo.environ as pyo

from drcontracts.modelling import Expression, Variable


@dataclass
class Summands:
    """The terms of a sum, each with the constant factor that multiplies it. A fixed variable counts as a constant."""

    constants: list[float] = field(default_factory=list)
    linear: list[tuple[float, Variable]] = field(default_factory=list)
    curved: list[tuple[float, Expression]] = field(default_factory=list)  # products, powers, quotients and functions


def summands(expression: Expression, weight: float = 1.0, whole: Container[int] = ()) -> Summands:
    """Return the terms of `weight` times the expression. Named expressions whose ids are in `whole` stay unopened."""
    found, waiting = Summands(), [(weight, expression)]
    while waiting:
        weight, node = waiting.pop()
        kind = node.__class__
        if kind is nodes.MonomialTermExpression:
            factor, node = node.args
            weight, kind = weight * _number(factor), node.__class__
        if kind in nodes.native_types or not node.is_potentially_variable():
            found.constants.append(weight * _number(node))
        elif node.is_variable_type():
            if node.fixed:
                found.constants.append(weight * pyo.value(node))
            elif weight:
                found.linear.append((weight, node))
        elif weight:
            parts = None if id(node) in whole else _parts(node, weight)
            if parts is not None:
                waiting += parts
            elif is_constant(node):
                found.constants.append(weight * pyo.value(node))
            else:
                found.curved.append((weight, node))
    return found


def walk(expression: Expression) -> Iterator[Expression]:
    """Yield each operation and variable in an expression. A part that is shared is visited only once."""
    waiting, seen = [expression], set()
    while waiting:
        node = waiting.pop()
        if node.__class__ not in nodes.native_types and id(node) not in seen and node.is_potentially_variable():
            seen.add(id(node))
            yield node
            if node.is_expression_type():
                waiting.extend(node.args)


def free_variables(expression: Expression) -> list[Variable]:
    return [node for node in walk(expression) if node.is_variable_type() and not node.fixed]


def is_constant(expression: Expression) -> bool:
    """Return whether it holds no free variable. Unlike Pyomo's `is_fixed`, this stops at the first one."""
    return not any(node.is_variable_type() and not node.fixed for node in walk(expression))


def evaluate(expression: Expression) -> float:
    """Return its value at the variables' present values, or NaN where it has none, as for the root of -1."""
    try:
        return float(nodes.evaluate_expression(expression))
    except (ArithmeticError, ValueError, TypeError):
        return math.nan


def _number(node: Expression) -> float:
    return node if node.__class__ in nodes.native_types else pyo.value(node)


def _parts(node: Expression, weight: float) -> list[tuple[float, Expression]] | None:
    """Return the weighted parts of a sum or of a constant multiple, last first. Return None for any other node."""
    if node.is_named_expression_type():
        return [(weight, node.expr)]
    if isinstance(node, nodes.SumExpression):
        return [(weight, part) for part in reversed(node.args)]
    if isinstance(node, nodes.NegationExpression):
        return [(-weight, node.args[0])]
    if isinstance(node, nodes.ProductExpression):
        for factor, rest in (node.args, reversed(node.args)):
            if is_constant(factor):
                return [(weight * _number(factor), rest)]
    if isinstance(node, nodes.DivisionExpression) and is_constant(node.args[1]):
        return [(weight / _number(node.args[1]), node.args[0])]
    return None
