"""Prove expressions convex or concave by the rules of composition. What no rule covers is neither."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable

import numpy as np
import pyomo.core.expr as nodes
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.repn import generate_standard_repn

from drcontracts.modelling import Expression, Model, Row
from drcontracts.modelling.members import bounds_of
from drcontracts.modelling.summands import is_constant, summands
from drcontracts.solvers.arrays.matrices import semidefinite
from drcontracts.solvers.control import check_time
from drcontracts.solvers.suffixes import known_concave

Term = tuple[float, Expression]  # an expression, and the constant that multiplies it
_ONE = 0  # stands for the constant 1 among the ids of variables


class Convexity:
    """Answers for one model's expressions, within its variables' bounds."""

    def __init__(self, model: Model) -> None:
        self._vouched = known_concave(model)
        self._forms: dict[Hashable, int] = {}
        self._form_of: dict[int, tuple[Expression, int]] = {}  # holding the node keeps its id its own

    def convex(self, expression: Expression) -> bool:
        return self.convex_sum([(1.0, expression)])

    def concave(self, expression: Expression) -> bool:
        return self.convex_sum([(-1.0, expression)])

    def convex_row(self, row: Row) -> bool:
        lower, body, upper = row.to_bounded_expression()
        return (lower is None or self.concave(body)) and (upper is None or self.convex(body))

    def convex_sum(self, parts: Iterable[Term]) -> bool:
        """Return whether a weighted sum is convex. Like terms are added up, so that one can outweigh another."""
        quadratic: list[Term] = []
        alike: dict[int, list[Term]] = defaultdict(list)
        for factor, expression in parts:
            for weight, node in summands(expression, factor, whole=self._vouched).curved:
                check_time()
                if _is_quadratic(node):
                    quadratic.append((weight, node))
                elif isinstance(node, nodes.DivisionExpression) and is_constant(node.args[0]):
                    reciprocal = node.args[1] ** -1
                    alike[self._form(reciprocal)].append((weight * pyo.value(node.args[0]), reciprocal))
                else:
                    alike[self._form(node)].append((weight, node))
        others = [(math.fsum(weight for weight, _ in terms), terms[0][1]) for terms in alike.values()]
        others = _without_convex_exponentials([(weight, node) for weight, node in others if weight])
        return _is_semidefinite(quadratic) and all(self._term_is_convex(weight > 0, node) for weight, node in others)

    def _term_is_convex(self, added: bool, node: Expression) -> bool:
        """Return whether the node is convex if it is `added`, and otherwise whether it is concave."""
        if node.is_named_expression_type():  # only those vouched for as concave get here
            return not added
        if isinstance(node, nodes.PowExpression):
            return self._power_is_convex(added, *node.args)
        if not isinstance(node, nodes.UnaryFunctionExpression):
            return False
        name, (inner,) = node.getname(), node.args
        if name == "sqrt":
            return self._power_is_convex(added, inner, 0.5)
        if added:
            return (name == "exp" and self.convex(inner)) or (name == "abs" and _is_affine(inner))
        rising = name in ("log", "log10") or (name == "tanh" and _least(inner) >= 0)
        return rising and self.concave(inner)

    def _power_is_convex(self, added: bool, base: Expression, exponent: Expression) -> bool:
        """Return whether base ** exponent is convex if it is `added`, and otherwise whether it is concave."""
        if is_constant(base):
            number = pyo.value(base)
            return added and number > 0 and self.convex_sum([(math.log(number), exponent)])
        if not is_constant(exponent):
            return False
        power = pyo.value(exponent)
        if not added:
            return 0 < power <= 1 and self.concave(base)
        if 0.5 <= power < 1:
            return _is_sum_of_squares(base)  # its root is a norm
        if power > 1 and power % 2 == 0 and _is_affine(base):
            return True
        if power >= 1:
            return _least(base) >= 0 and self.convex(base)
        return power <= 0 and _least(base) >= 0 and self.concave(base)

    def _form(self, node: Expression) -> int:
        """Return a number that is the same for two expressions only if they are written alike."""
        if node.__class__ in nodes.native_types or not node.is_potentially_variable():
            return self._forms.setdefault(("number", pyo.value(node)), len(self._forms))
        if id(node) not in self._form_of:
            if node.is_variable_type() or id(node) in self._vouched:
                key: Hashable = ("itself", id(node))
            else:
                key = ("named" if node.is_named_expression_type() else node.getname(), *map(self._form, node.args))
            self._form_of[id(node)] = node, self._forms.setdefault(key, len(self._forms))
        return self._form_of[id(node)][1]


def _without_convex_exponentials(terms: list[Term]) -> list[Term]:
    """Return the terms without each variable's sum of exponentials, if that sum is convex as a whole.

    Above a lower bound that is so when, from the fastest growing down, the running total of their second derivatives at
    the bound is never negative. They are compared as logarithms, since at a far bound they underflow to zero.
    """
    rest, by_variable = [], defaultdict(list)
    for weight, node in terms:
        if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() == "exp" and _is_affine(node.args[0]):
            inner = generate_standard_repn(node.args[0])
            if len(inner.linear_vars) == 1 and (low := inner.linear_vars[0].lb) is not None:
                rate = inner.linear_coefs[0]
                logarithm = math.log(abs(weight)) + 2 * math.log(abs(rate)) + inner.constant + rate * low
                by_variable[id(inner.linear_vars[0])].append((rate, logarithm, (weight, node)))
                continue
        rest.append((weight, node))
    for group in by_variable.values():
        group.sort(key=lambda item: (-item[0], item[2][0] < 0))
        logarithms = np.array([logarithm for _, logarithm, _ in group])
        added = np.array([weight > 0 for _, _, (weight, _) in group])
        up, down = (np.logaddexp.accumulate(np.where(chosen, logarithms, -np.inf)) for chosen in (added, ~added))
        if not (up >= down).all():
            rest += [term for _, _, term in group]
    return rest


def _is_quadratic(node: Expression) -> bool:
    if isinstance(node, nodes.ProductExpression):
        return all(map(_is_affine, node.args))
    return _is_square(node) and _is_affine(node.args[0])


def _is_square(node: Expression) -> bool:
    return isinstance(node, nodes.PowExpression) and is_constant(node.args[1]) and pyo.value(node.args[1]) == 2


def _is_sum_of_squares(expression: Expression) -> bool:
    """Return whether it is a quadratic that is negative nowhere, and so a sum of squares of affine expressions."""
    parts = summands(expression)
    if not all(_is_quadratic(node) for _, node in parts.curved):
        return False
    return _is_semidefinite([*parts.curved, *parts.linear, (math.fsum(parts.constants), 1.0)], with_affine=True)


def _is_semidefinite(terms: list[Term], *, with_affine: bool = False) -> bool:
    """Return whether a sum of quadratic terms is convex, or `with_affine` whether it is also negative nowhere.

    Squares that are added need no test. They are multiplied out only if the other terms need their help.
    """
    others = [(weight, node) for weight, node in terms if not (weight > 0 and _is_square(node))]
    if semidefinite(_quadratic_form(others, with_affine)):
        return True
    return len(others) < len(terms) and semidefinite(_quadratic_form(terms, with_affine))


def _quadratic_form(terms: list[Term], with_affine: bool) -> sp.csc_array:
    """Return the terms' symmetric matrix. `with_affine`, it has a row and a column for the constant 1."""
    products: dict[tuple[int, int], list[float]] = defaultdict(list)
    for weight, node in terms:
        check_time()
        found = generate_standard_repn(node)
        for (first, second), coefficient in zip(found.quadratic_vars, found.quadratic_coefs):
            products[id(first), id(second)].append(weight * coefficient)
        if with_affine:
            products[_ONE, _ONE].append(weight * found.constant)
            for variable, coefficient in zip(found.linear_vars, found.linear_coefs):
                products[_ONE, id(variable)].append(weight * coefficient)
    ids, places = np.unique(np.array(list(products), dtype=int).ravel(), return_inverse=True)
    half = sp.csc_array((list(map(math.fsum, products.values())), (places[::2], places[1::2])), shape=(len(ids),) * 2)
    return sp.csc_array(half + half.T)


def _is_affine(node: Expression) -> bool:
    return not summands(node).curved


def _least(node: Expression) -> float:
    """Return a number that the expression is never below, within its variables' bounds."""
    if node.is_variable_type():
        return bounds_of(node)[0]
    try:
        low = compute_bounds_on_expr(node)[0]
    except Exception:  # Pyomo's interval arithmetic overflows on wide bounds, and raises where a domain is empty
        return -math.inf
    return -math.inf if low is None else low
