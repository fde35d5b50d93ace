"""Restate Pyomo expressions in another library's symbols, as CasADi and SCIP need."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pyomo.core.expr as nodes

from drcontracts.errors import InputError
from drcontracts.modelling import Expression, Variable
from drcontracts.modelling.summands import evaluate
from drcontracts.solvers.control import check_time

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    nodes.NegationExpression: operator.neg,
    nodes.ProductExpression: operator.mul,
}


@dataclass
class Translator:
    """A part that several expressions share is translated once, and stays shared."""

    symbol: Callable[[Variable], Any]
    functions: Mapping[str, Callable[..., Any]]  # by Pyomo's name, with "sum" for a list, "div" and "pow"
    _known: dict[int, tuple[Expression, Any]] = field(default_factory=dict)  # holding the node keeps its id its own

    def __call__(self, node: Expression) -> Any:
        """Return the expression in the other library's terms, or a float if it holds no free variable."""
        if node.__class__ in nodes.native_types or not node.is_potentially_variable():
            return evaluate(node)
        if node.is_variable_type():
            return evaluate(node) if node.fixed else self.symbol(node)
        if id(node) not in self._known:
            check_time()
            self._known[id(node)] = node, self._operation(node, [self(part) for part in node.args])
        return self._known[id(node)][1]

    def _operation(self, node: Expression, parts: list[Any]) -> Any:
        """Apply a node's operator to its translated arguments."""
        if all(isinstance(part, float) for part in parts):
            return evaluate(node)
        if node.is_named_expression_type():
            return parts[0]
        if isinstance(node, nodes.SumExpression):
            return self.functions["sum"](parts)
        for kind, apply in _ARITHMETIC.items():
            if isinstance(node, kind):
                return apply(*parts)
        if node.getname() not in self.functions:
            raise InputError(f"the solver lacks the operator {node.getname()}")
        return self.functions[node.getname()](*parts)
