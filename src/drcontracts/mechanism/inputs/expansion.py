"""A type's utility multiplied out: a sum of terms in the outcomes alone, each with a number in front.

Two types' utilities can then be subtracted term by term, so that whatever they have in common really cancels.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyomo.core.expr as nodes
import pyomo.environ as pyo

from drcontracts.modelling import Expression
from drcontracts.tolerances import NOISE

MOST_PRODUCTS = 400  # a product of sums that would have more terms stays in its brackets
LARGEST_EXPONENT = 30.0  # a larger constant stays inside an exponential, where it may offset the rest
OUTCOME, BRACKET = "outcome", "bracket"


class Factor(NamedTuple):
    """A power of an outcome, of a sum in brackets, or of a function such as "exp" of a sum."""

    function: str
    inner: Any  # the outcome's name, or an Expansion
    power: float = 1.0


Term: TypeAlias = tuple[Factor, ...]  # a product; the empty one is the number 1
Point: TypeAlias = Mapping[Any, Expression]  # values by an outcome's name, or by a term


@dataclass(frozen=True)
class Expansion:
    """A sum of terms, each with its coefficient."""

    terms: tuple[tuple[Term, float], ...] = ()

    def __iter__(self) -> Iterator[tuple[Term, float]]:
        return iter(self.terms)

    def coefficient(self, term: Term) -> float:
        return dict(self.terms).get(term, 0.0)

    def without(self, term: Term) -> Expansion:
        return Expansion(tuple(pair for pair in self.terms if pair[0] != term))

    def plus(self, other: Expansion, times: float = 1.0) -> Expansion:
        """Return this sum plus a multiple of another. A term that cancels to within rounding is gone."""
        merged = dict(self.terms)
        for term, coefficient in other:
            own = merged.get(term, 0.0)
            merged[term] = own + times * coefficient
            if abs(merged[term]) <= NOISE * abs(own) < math.inf:
                del merged[term]
        return Expansion(tuple(merged.items()))

    def at(self, outcomes: Point) -> Expression:
        """Return its value at these outcomes, which are arrays or Pyomo expressions."""
        return sum(coefficient * term_at(term, outcomes) for term, coefficient in self)


def constant(value: float) -> Expansion:
    return Expansion((((), float(value)),) if value else ())


def linear_term(outcome: str) -> Term:
    return (Factor(OUTCOME, outcome),)


def outcomes_in(term: Term) -> set[str]:
    """Return the names of the outcomes that a term depends on."""
    names = {factor.inner for factor in term if factor.function == OUTCOME}
    return names.union(
        *(outcomes_in(inner) for factor in term if factor.function != OUTCOME for inner, _ in factor.inner)
    )


def is_linear(term: Term) -> bool:
    return len(term) == 1 and term[0].function == OUTCOME and term[0].power == 1


def term_at(term: Term, outcomes: Point) -> Expression:
    """Return a term's value at these outcomes, which may also give the values of whole terms."""
    if term in outcomes:
        return outcomes[term]
    powers = [
        base_at(factor, outcomes) ** factor.power if factor.power != 1 else base_at(factor, outcomes) for factor in term
    ]
    return reduce(operator.mul, powers) if powers else 1.0


def base_at(factor: Factor, outcomes: Point) -> Expression:
    """Return a factor's value before it is raised to its power."""
    if factor.function == OUTCOME:
        return outcomes[factor.inner]
    inner = factor.inner.at(outcomes)
    return inner if factor.function == BRACKET else call(factor.function, inner)


def call(function: str, argument: Expression) -> Expression:
    """Return a function such as "log" of an array, a number or a Pyomo expression."""
    if isinstance(argument, np.ndarray | np.generic | float | int):
        return getattr(np, function)(argument)
    return abs(argument) if function == "abs" else getattr(pyo, function)(argument)


def expand(node: Expression, names: Mapping[int, str]) -> Expansion:
    """Return the expansion of a Pyomo expression. `names` gives the outcome that a part stands for, by its id."""
    if not hasattr(node, "is_potentially_variable"):
        return constant(node)
    if id(node) in names:
        return Expansion(((linear_term(names[id(node)]), 1.0),))
    parts = [expand(argument, names) for argument in node.args]
    match node:
        case nodes.SumExpression():
            return reduce(Expansion.plus, parts)
        case nodes.NegationExpression():
            return Expansion().plus(parts[0], -1.0)
        case nodes.ProductExpression():
            return _product(*parts)
        case nodes.DivisionExpression():
            return _product(parts[0], _power(parts[1], -1.0))
        case nodes.PowExpression() if _is_constant(parts[1]):
            return _power(parts[0], parts[1].coefficient(()))
        case nodes.PowExpression():
            return _function("exp", _product(parts[1], _function("log", parts[0])))
        case nodes.UnaryFunctionExpression():
            return _function(node.getname(), parts[0])
    raise ValueError(f"{node.getname()} is not supported")


def _is_constant(expansion: Expansion) -> bool:
    return all(term == () for term, _ in expansion)


def _alone(function: str, inner: Expansion, power: float = 1.0, coefficient: float = 1.0) -> Expansion:
    ordered = Expansion(tuple(sorted(inner, key=repr)))
    return Expansion((((Factor(function, ordered, power),), coefficient),))


def _product(left: Expansion, right: Expansion) -> Expansion:
    """Return the product of two sums, multiplied out. Powers of one base are joined."""
    if len(left.terms) * len(right.terms) > MOST_PRODUCTS:
        left, right = _alone(BRACKET, left), _alone(BRACKET, right)
    found = Expansion()
    for first, coefficient in left:
        for second, other in right:
            powers: dict[tuple[str, object], float] = {}
            for function, inner, power in first + second:
                powers[function, inner] = powers.get((function, inner), 0.0) + power
            term = tuple(sorted((Factor(*base, power) for base, power in powers.items() if power), key=repr))
            found = found.plus(Expansion(((term, other),)), coefficient)
    return found


def _power(base: Expansion, power: float) -> Expansion:
    """Return a sum to a power. Squares are multiplied out; higher powers are not, or their convexity would not show."""
    if _is_constant(base) or power == 0:
        return constant(math.pow(base.coefficient(()), power))
    if power in (1, 2):
        return base if power == 1 else _product(base, base)
    (term, coefficient), *others = base
    if others or (coefficient < 0 and not power.is_integer()):
        return _alone(BRACKET, base, power)
    if power.is_integer() or (len(term) == 1 and term[0].power % 2 != 0):  # the root of x² is not x
        raised = tuple(factor._replace(power=factor.power * power) for factor in term)
        return Expansion(((raised, coefficient**power),))
    return _alone(BRACKET, Expansion(((term, 1.0),)), power, coefficient**power)


def _function(name: str, inner: Expansion) -> Expansion:
    """Return a function of a sum, with any number that can stand outside it taken out."""
    shift = inner.coefficient(())
    if _is_constant(inner):
        return constant(call(name, shift))
    if name == "sqrt":
        return _power(inner, 0.5)
    if name == "log10":
        return Expansion().plus(_function("log", inner), 1 / math.log(10))
    if name == "exp" and abs(shift) <= LARGEST_EXPONENT:
        return _alone(name, inner.without(()), coefficient=math.exp(shift))
    (term, coefficient), *others = inner
    if name == "log" and not others and coefficient > 0:
        return _alone(name, Expansion(((term, 1.0),))).plus(constant(math.log(coefficient)))
    return _alone(name, inner)
