"""Gather a model's objective and rows as sparse entries."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, count
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import PowExpression, ProductExpression
from pyomo.repn.quadratic import QuadraticRepnVisitor
from pyomo.repn.util import OrderedVarRecorder

from drcontracts.errors import InputError
from drcontracts.modelling import Component, Expression, Model, Row, Variable, deferred
from drcontracts.modelling.internals import entries_of
from drcontracts.modelling.members import active_rows, limits_of
from drcontracts.modelling.summands import free_variables, summands
from drcontracts.modelling.terms import Terms
from drcontracts.solvers.control import check_time

ONE = 0  # the column of the constant 1
_NOT_FINITE = "the model has a coefficient that is not a finite number"


@dataclass(frozen=True)
class Entries:
    """Each adds coefficient * first * second to its row. `second` is ONE in a linear entry, and both in a constant."""

    row: np.ndarray
    first: np.ndarray
    second: np.ndarray
    coefficient: np.ndarray

    def where(self, chosen: np.ndarray) -> Entries:
        return Entries(self.row[chosen], self.first[chosen], self.second[chosen], self.coefficient[chosen])


class BeyondQuadratic(Exception):
    pass


@dataclass(frozen=True)
class Collected:
    """Row 0 is the objective, and row k the k-th constraint. Fixed variables are taken into the coefficients."""

    entries: Entries
    variables: list[Variable]  # by column
    constraints: list[Row]
    lower: np.ndarray
    upper: np.ndarray
    curved: list[tuple[int, float, Expression]]  # terms that were not multiplied out, each with its row and factor


class Collector:
    """Gathers rows' entries. Columns are numbered as their variables' components are met.

    With `multiply_out`, every term must be at most quadratic. Without it, curved terms are kept as they are written.
    """

    def __init__(self, *, multiply_out: bool = True) -> None:
        """Start with no rows, and with only the column of the constant 1."""
        self.constraints: list[Row] = []
        self._multiply_out = multiply_out
        self._variables: list[Variable] = [None]
        self._columns: dict[int, int] = {}  # by the variable's id
        self._member_columns: dict[int, tuple[list[Variable], np.ndarray]] = {}  # by the id of the list
        self._lower: list[float] = []
        self._upper: list[float] = []
        self._parts: list[tuple[np.ndarray, ...]] = []
        self._single: list[tuple[int, int, int, Any]] = []
        self._curved: list[tuple[int, float, Expression]] = []
        self._met: dict[int, Variable] = {}
        recorder = OrderedVarRecorder(self._met, {}, pyo.SortComponents.ORDERED_INDICES)
        self._visitor = QuadraticRepnVisitor({}, var_recorder=recorder)

    def set_objective(self, objective: Component) -> None:
        """Gather the objective as row 0."""
        if (found := deferred.objective_in_bulk(objective)) is None:
            self._add_one(0, objective.expr)
        else:
            self._add_many(np.zeros(found[1], dtype=int), found[0])

    def add_rows(self, rows: Sequence[Row]) -> None:
        for group, found in deferred.grouped(rows):
            if found is None:
                for row in group:
                    self._add_one(self._number([row], *limits_of(row))[0], row.body)
            else:
                self._add_many(np.array(self._number(group, found.lower, found.upper)), found.body)

    def collected(self) -> Collected:
        """Return what has been gathered."""
        *indices, numbers = zip(*self._single) if self._single else ((), (), (), ())
        parts = [*self._parts, (*(np.array(index, dtype=int) for index in indices), finite(numbers))]
        entries = self._without_fixed(Entries(*(np.concatenate(part) for part in zip(*parts))))
        lower, upper = np.array(self._lower, dtype=float), np.array(self._upper, dtype=float)
        return Collected(entries, self._variables, self.constraints, lower, upper, self._curved)

    def _column(self, variable: Variable) -> int:
        """Return a variable's column. Its whole component is numbered with it, so that columns follow the model."""
        if id(variable) not in self._columns:
            family = variable.parent_component()  # None if the variable was deleted from it
            self._add_columns([*([] if family is None else entries_of(family).values()), variable])
        return self._columns[id(variable)]

    def _without_fixed(self, entries: Entries) -> Entries:
        fixed = np.array([True] + [variable.fixed for variable in self._variables[1:]])
        factor = np.ones(len(fixed))
        factor[fixed] = np.array([1.0] + [v.value for v in self._variables[1:] if v.fixed], dtype=float)
        coefficient = finite(entries.coefficient * factor[entries.first] * factor[entries.second])
        first, second = (np.where(fixed[column], ONE, column) for column in (entries.first, entries.second))
        return Entries(entries.row, np.maximum(first, second), np.minimum(first, second), coefficient)

    def _number(self, rows: list[Row], low: float, high: float) -> range:
        self.constraints += rows
        self._lower += [low] * len(rows)
        self._upper += [high] * len(rows)
        return range(len(self.constraints) - len(rows) + 1, len(self.constraints) + 1)

    def _add_many(self, rows: np.ndarray, terms: Terms) -> None:
        for coefficient, factors in terms.monomials:
            columns = [self._columns_of(members)[positions] for members, positions in factors] + [ONE, ONE]
            self._parts.append(tuple(np.broadcast_arrays(rows, *columns[:2], coefficient)))

    def _add_one(self, row: int, body: Expression) -> None:
        """Gather one row, or the objective, from its Pyomo expression."""
        try:
            parts = summands(body)
            constant = math.fsum(parts.constants)
        except (ArithmeticError, TypeError, ValueError):
            raise InputError(_NOT_FINITE) from None
        self._single += [(row, self._column(variable), ONE, weight) for weight, variable in parts.linear]
        self._single.append((row, ONE, ONE, constant))
        for weight, node in parts.curved:
            check_time()
            if self._multiply_out:
                self._add_quadratic(row, weight, node)
            else:
                self._curved.append((row, weight, node))
                self._add_columns(free_variables(node))

    def _add_quadratic(self, row: int, weight: float, node: Expression) -> None:
        """Multiply one term out. Its operator is looked at first, since what it applies to may be long."""
        if not isinstance(node, ProductExpression | PowExpression) or node.polynomial_degree() not in (0, 1, 2):
            raise BeyondQuadratic
        found = self._visitor.walk_expression(node)
        if found.nonlinear is not None:
            raise BeyondQuadratic
        column = {key: self._column(self._met[key]) for key in chain(found.linear, *(found.quadratic or ()))}
        self._single += [(row, column[key], ONE, weight * number) for key, number in found.linear.items()]
        self._single += [(row, column[a], column[b], weight * c) for (a, b), c in (found.quadratic or {}).items()]
        self._single.append((row, ONE, ONE, weight * found.constant))

    def _add_columns(self, variables: Sequence[Variable]) -> None:
        new = {id(variable): variable for variable in variables if id(variable) not in self._columns}
        self._columns.update(zip(new, count(len(self._variables))))
        self._variables += new.values()

    def _columns_of(self, members: list[Variable]) -> np.ndarray:
        if id(members) not in self._member_columns:
            self._add_columns(members)
            self._member_columns[id(members)] = members, np.array([self._columns[id(member)] for member in members])
        return self._member_columns[id(members)][1]


def collect(model: Model, objective: Component, *, multiply_out: bool) -> Collected:
    """Return a model's objective and active rows. With `multiply_out`, raise BeyondQuadratic for any other term."""
    collector = Collector(multiply_out=multiply_out)
    collector.set_objective(objective)
    collector.add_rows(active_rows(model))
    return collector.collected()


def finite(values: Any) -> np.ndarray:
    """Return coefficients as an array, and refuse any that is infinite or undefined."""
    try:
        array = np.asarray(values, dtype=float)
    except Exception:  # Pyomo marks an undefined number with an object that refuses conversion
        array = np.array([np.nan])
    if not np.isfinite(array).all():
        raise InputError(_NOT_FINITE)
    return array
