"""Prove expressions convex or concave by the rules of composition. What no rule covers is neither."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.core.expr as nodes
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.repn import generate_standard_repn
from scipy.sparse.linalg import splu

from drcontracts.modelling import Expression, Model, Row
from drcontracts.solvers.suffixes import known_concave
from drcontracts.tolerances import FLAT

Weighted = Iterable[tuple[float, Expression]]


class Convexity:
    """Answers for one model's expressions, within its variables' bounds."""

    def __init__(self, model: Model) -> None:
        self._vouched = known_concave(model)

    def convex(self, expression: Expression) -> bool:
        return self.convex_sum([(1.0, expression)])

    def concave(self, expression: Expression) -> bool:
        return self.convex_sum([(-1.0, expression)])

    def convex_sum(self, parts: Weighted) -> bool:
        """Like terms are added up first, so that one part's curvature can outweigh another's."""
        terms = _Terms(self._vouched)
        for weight, expression in parts:
            terms.add(expression, weight)
        others = _unsettled_exponentials(terms.others.values())
        return _convex_quadratic(terms.products) and all(
            self._bends(node, 1 if weight > 0 else -1) for weight, node in others if weight
        )

    def convex_row(self, row: Row) -> bool:
        lower, body, upper = row.to_bounded_expression()
        return (lower is None or self.concave(body)) and (upper is None or self.convex(body))

    def _bends(self, node: Expression, sign: int) -> bool:
        """Whether sign * node is convex."""
        if node.is_named_expression_type():  # only those vouched for get here
            return sign < 0
        if isinstance(node, nodes.PowExpression):
            return self._power_bends(node.args[0], node.args[1], sign)
        if isinstance(node, nodes.DivisionExpression) and _constant(node.args[0]):
            return self._power_bends(node.args[1], -1.0, sign)
        if isinstance(node, nodes.UnaryFunctionExpression):
            name, (inner,) = node.getname(), node.args
            if sign > 0:
                return (name == "exp" and self.convex(inner)) or (name == "abs" and _affine(inner))
            rising = name in ("log", "log10", "sqrt") or (name == "tanh" and _range(inner)[0] >= 0)
            return rising and self.concave(inner)
        return False

    def _power_bends(self, base: Expression, exponent: Expression, sign: int) -> bool:
        if _constant(base):
            number = pyo.value(base)
            return sign > 0 and number > 0 and self.convex_sum([(math.log(number), exponent)])
        if not _constant(exponent):
            return False
        power = pyo.value(exponent)
        if 0 < power < 1:
            return sign < 0 and self.concave(base)
        if sign < 0:
            return False
        if power > 1 and power % 2 == 0 and _affine(base):
            return True
        return _range(base)[0] >= 0 and (self.convex(base) if power >= 1 else self.concave(base))


@dataclass
class _Terms:
    """A sum, as its products of two variables and its other curved terms. Linear terms do not matter."""

    vouched: set[int]
    products: dict[tuple[int, int], float] = field(default_factory=lambda: defaultdict(float))
    others: dict[Any, list[Any]] = field(default_factory=dict)  # weight and node, by the node's form

    def add(self, node: Expression, weight: float) -> None:
        if not weight or not _is_expression(node) or isinstance(node, nodes.LinearExpression):
            return
        if node.is_named_expression_type():
            if id(node) in self.vouched:
                self.others.setdefault(id(node), [0.0, node])[0] += weight
            else:
                self.add(node.expr, weight)
        elif isinstance(node, nodes.SumExpression):
            for part in node.args:
                self.add(part, weight)
        elif isinstance(node, nodes.NegationExpression):
            self.add(node.args[0], -weight)
        elif isinstance(node, nodes.ProductExpression) and _constant(node.args[0]):
            self.add(node.args[1], weight * pyo.value(node.args[0]))
        elif isinstance(node, nodes.ProductExpression) and _constant(node.args[1]):
            self.add(node.args[0], weight * pyo.value(node.args[1]))
        elif isinstance(node, nodes.DivisionExpression) and _constant(node.args[1]):
            self.add(node.args[0], weight / pyo.value(node.args[1]))
        elif node.polynomial_degree() in (0, 1, 2):
            repn = generate_standard_repn(node)
            for (first, second), coefficient in zip(repn.quadratic_vars, repn.quadratic_coefs):
                self.products[id(first), id(second)] += weight * coefficient
        elif isinstance(node, nodes.DivisionExpression) and _constant(node.args[0]):
            reciprocal = 1 / node.args[1]
            self.others.setdefault(_form(reciprocal), [0.0, reciprocal])[0] += weight * pyo.value(node.args[0])
        else:
            self.others.setdefault(_form(node), [0.0, node])[0] += weight


def _unsettled_exponentials(terms: Iterable[list[Any]]) -> list[list[Any]]:
    """Drop each variable's sum of exponentials if it is convex as a whole.

    Above a lower bound that is so when, from the fastest growing down, the running total of their
    second derivatives at the bound is never negative.
    """
    rest, by_variable = [], defaultdict(list)
    for weight, node in terms:
        if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() == "exp" and _affine(node.args[0]):
            inner = generate_standard_repn(node.args[0])
            if len(inner.linear_vars) == 1 and (low := inner.linear_vars[0].lb) is not None:
                rate = inner.linear_coefs[0]
                bend = weight * rate**2 * math.exp(min(inner.constant + rate * low, 700))
                by_variable[id(inner.linear_vars[0])].append((rate, bend, [weight, node]))
                continue
        rest.append([weight, node])
    for group in by_variable.values():
        group.sort(key=lambda term: -term[0])
        if np.cumsum([bend for _, bend, _ in group]).min() < 0:
            rest += [term for _, _, term in group]
    return rest


def _convex_quadratic(products: dict[tuple[int, int], float]) -> bool:
    if all(first == second for first, second in products):
        return all(coefficient >= 0 for coefficient in products.values())
    ids, places = np.unique(np.array(list(products)).ravel(), return_inverse=True)
    half = sp.csc_array((list(products.values()), (places[::2], places[1::2])), shape=(len(ids),) * 2)
    return semidefinite(sp.csc_array(half + half.T))


def semidefinite(matrix: sp.csc_array) -> bool:
    diagonal = matrix.diagonal()
    if not matrix.nnz or np.count_nonzero(diagonal) == matrix.count_nonzero() or diagonal.min() < 0:
        return bool(diagonal.min(initial=0.0) >= 0)
    if abs(matrix) @ (diagonal == 0) @ np.ones(len(diagonal)):
        return False
    # With a unit diagonal, a small variable's saddle cannot hide behind a large one's curvature.
    scale = sp.diags_array(np.where(diagonal > 0, diagonal, 1.0) ** -0.5)
    return definite(sp.csc_array(scale @ matrix @ scale + FLAT * sp.eye_array(len(diagonal))))


def definite(matrix: sp.csc_array) -> bool:
    # Without row exchanges, the pivots have the signs of the eigenvalues.
    try:
        factor = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool((factor.perm_r == factor.perm_c).all() and factor.U.diagonal().min() > 0)


def _is_expression(node: Expression) -> bool:
    return node.__class__ not in nodes.native_types and node.is_expression_type()


def _constant(node: Expression) -> bool:
    return node.__class__ in nodes.native_types or node.is_fixed()


def _affine(node: Expression) -> bool:
    return _constant(node) or node.polynomial_degree() == 1


def _range(node: Expression) -> tuple[float, float]:
    low, high = compute_bounds_on_expr(node) if _is_expression(node) else node.bounds
    return -math.inf if low is None else low, math.inf if high is None else high


def _form(node: Expression) -> Any:
    """Equal for two expressions that are written alike."""
    if _is_expression(node):
        return (node.getname(), *map(_form, node.args))
    return pyo.value(node) if _constant(node) else ("variable", id(node))
