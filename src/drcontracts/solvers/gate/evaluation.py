"""Evaluate the user's own Pyomo model at its variables' present values, with no scaling and nothing compiled.

A row is measured against the values of its terms. Its constants and its terms in integers count as one term, so that
the two halves of M (1 - z) cancel before they can widen anything. Where every term is near zero, a floor from the
sizes of its continuous variables takes their place.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from drcontracts.modelling import Component, Expression, Model, Row, Variable, deferred
from drcontracts.modelling.members import bounds_of, limits_of
from drcontracts.modelling.summands import Summands, evaluate, free_variables, summands
from drcontracts.modelling.terms import Terms
from drcontracts.solvers.arrays.sizes import Sizes, first_sizes, typical, usual_magnitude
from drcontracts.tolerances import AUDIT, LAST_DIGITS, SMALL_OBJECTIVE, TRACE

FLOOR = SMALL_OBJECTIVE  # of a row's usual magnitude: the least that it is measured against
# Terms of the objective that cancel count for no more than this many times its value, or than its usual magnitude.
MOST_CANCELLED = 10.0


def relative_slack(model: Model, rows: Sequence[Row]) -> np.ndarray:
    """Return each row's slack as a share of its magnitude. It is negative if broken, and NaN if undefined."""
    return Evaluation(first_sizes(model)).relative_slack(rows, exact=True)


def slack(rows: Sequence[Row]) -> np.ndarray:
    """Return each row's slack in its own units. It is negative where the row is broken."""
    evaluation, found = Evaluation(Sizes()), [np.empty(0)]
    for group, relation in deferred.grouped(rows):
        if relation is None:
            found.append(np.array([_Sum.of(row.body).slack(*limits_of(row))[0] for row in group]))
        else:
            found.append(evaluation.in_bulk(relation.body, len(group)).slack(relation.lower, relation.upper)[0])
    return np.concatenate(found)


@dataclass(frozen=True)
class _Sum:
    """The value of one expression, or of many rows at once, split as the module's docstring says."""

    exact: np.ndarray | float  # the constants and the terms in integers, added up
    exact_terms: np.ndarray | float  # the magnitudes of those, which only say how many digits were lost
    gains: np.ndarray | float  # the other terms that are positive
    losses: np.ndarray | float  # and those that are negative, as a positive number
    parts: Summands | None = None

    @staticmethod
    def of(expression: Expression) -> _Sum:
        """Return the split value of one Pyomo expression."""
        parts = summands(expression)
        exact = list(parts.constants)
        others: list[float] = []
        for weight, variable in parts.linear:
            (others if variable.is_continuous() else exact).append(weight * _value(variable))
        for weight, node in parts.curved:
            held = free_variables(node)
            for variable in held:
                _value(variable)
            (others if any(variable.is_continuous() for variable in held) else exact).append(weight * evaluate(node))
        if not all(map(math.isfinite, [*exact, *others])):
            return _Sum(math.nan, 0.0, 0.0, 0.0, parts)
        gains, losses = sum(term for term in others if term > 0), -sum(term for term in others if term < 0)
        return _Sum(math.fsum(exact), sum(map(abs, exact)), gains, losses, parts)

    def slack(self, lower: float, upper: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the slack at the nearer limit, and the magnitude of the terms there."""
        level = self.gains - self.losses
        above, below = self.exact - lower + level, upper - self.exact - level
        limit = np.where(above <= below, lower, upper)
        magnitude = np.maximum(np.maximum(self.gains, self.losses), np.abs(self.exact - limit))
        room, lost = np.minimum(above, below), LAST_DIGITS / 4 * self.exact_terms
        return np.where(room < 0, np.minimum(room + lost, 0.0), room), np.where(np.isinf(limit), 1.0, magnitude)


@dataclass
class Evaluation:
    """Measures rows and objectives at one point. It remembers the values that it reads, so use one for each point."""

    sizes: Sizes
    _read: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    _sized: dict[int, np.ndarray] = field(default_factory=dict)

    def relative_slack(self, rows: Sequence[Row], *, exact: bool = False) -> np.ndarray:
        """Return each row's slack as a share of its magnitude.

        The floor takes work, so unless `exact` it is applied only to rows that would count as broken without it.
        """
        found = [np.empty(0)]
        for group, relation in deferred.grouped(rows):
            if relation is None:
                found.append(np.array([self._one_row(row, exact) for row in group]))
                continue
            room, magnitude = self.in_bulk(relation.body, len(group)).slack(relation.lower, relation.upper)
            if len(chosen := np.flatnonzero(exact | (room < -AUDIT * magnitude))):
                floor = FLOOR * typical(*self._usual_terms(relation.body, len(group), chosen))
                magnitude[chosen] = np.maximum(magnitude[chosen], floor)
            found.append(room / np.where(magnitude > 0, magnitude, 1.0))
        return np.concatenate(found)

    def objective(self, objective: Component) -> tuple[float, float]:
        """Return the objective's value, and the magnitude that a gap is measured against."""
        if (bulk := deferred.objective_in_bulk(objective)) is None:
            found = _Sum.of(objective.expr)
            usual = usual_magnitude(found.parts or Summands(), self.sizes)
        else:
            found = self.in_bulk(*bulk)
            terms = self._usual_terms(*bulk, np.arange(bulk[1]))
            usual = float(typical(*(part.reshape(-1, 1) for part in terms))[0])
        exact, gains, losses = (float(np.sum(part)) for part in (found.exact, found.gains, found.losses))
        value = exact + (gains - losses)
        magnitude = min(max(gains, losses, abs(exact), abs(value)), max(MOST_CANCELLED * abs(value), usual))
        return value, magnitude if magnitude > TRACE * usual else FLOOR * usual

    def in_bulk(self, terms: Terms, length: int) -> _Sum:
        """Return the split values of many rows, from their rule's result on arrays."""
        exact, exact_terms, gains, losses = np.zeros((4, length))
        for term, factors in terms.monomials:
            continuous = np.zeros(length, dtype=bool)
            for members, positions in factors:
                values, is_free = self._values(members)
                term, continuous = term * values[positions], continuous | is_free[positions]
            fixed, varying = np.where(continuous, 0.0, term), np.where(continuous, term, 0.0)
            exact, exact_terms = exact + fixed, exact_terms + np.abs(fixed)
            gains, losses = gains + np.maximum(varying, 0.0), losses - np.minimum(varying, 0.0)
        return _Sum(exact, exact_terms, gains, losses)

    def _one_row(self, row: Row, exact: bool) -> float:
        found = _Sum.of(row.body)
        room, magnitude = map(float, found.slack(*limits_of(row)))
        if exact or room < -AUDIT * magnitude:
            magnitude = max(magnitude, FLOOR * usual_magnitude(found.parts or Summands(), self.sizes))
        return room / (magnitude or 1.0)

    def _usual_terms(self, terms: Terms, length: int, chosen: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the chosen rows' terms as `typical` takes them: amounts, least sizes, and which are linear."""
        amounts, least_sizes, linear = [], [], []
        for coefficient, factors in terms.monomials:
            amount, least = np.abs(np.broadcast_to(coefficient, length)[chosen]), np.full(len(chosen), np.inf)
            degree = np.zeros(len(chosen), dtype=int)
            for members, positions in factors:
                at = np.broadcast_to(positions, length)[chosen]
                (values, is_free), sizes = self._values(members), self._sizes(members)[at]
                amount = amount * np.where(is_free[at], sizes, np.abs(values[at]))
                least, degree = np.where(is_free[at], np.minimum(least, sizes), least), degree + is_free[at]
            amounts.append(np.where(degree > 0, amount, 0.0))
            least_sizes.append(least)
            linear.append(degree == 1)
        return np.array(amounts), np.array(least_sizes), np.array(linear)

    def _values(self, members: list[Variable]) -> tuple[np.ndarray, np.ndarray]:
        """Return the variables' values, and which of them are free and continuous."""
        if id(members) not in self._read:
            values = np.array([variable.value for variable in members], dtype=float)
            for k in np.flatnonzero(np.isnan(values)).tolist():
                values[k] = _value(members[k])
            examples = {id(variable.domain): variable for variable in members}
            continuous = {key for key, variable in examples.items() if variable.is_continuous()}
            self._read[id(members)] = values, np.array([not v.fixed and id(v.domain) in continuous for v in members])
        return self._read[id(members)]

    def _sizes(self, members: list[Variable]) -> np.ndarray:
        if id(members) not in self._sized:
            self._sized[id(members)] = self.sizes.of_each(members)
        return self._sized[id(members)]


def _value(variable: Variable) -> float:
    """Return a variable's value. One that no solver saw, since its terms cancel, is first put near 0."""
    if variable.value is None:
        low, high = bounds_of(variable)
        variable.set_value(min(max(0.0, low), high), skip_validation=True)
    return variable.value
