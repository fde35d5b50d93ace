"""A model's objective and rows as sparse entries, where none is beyond quadratic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn.quadratic import QuadraticRepnVisitor
from pyomo.repn.util import OrderedVarRecorder

from drcontracts.errors import InputError
from drcontracts.modelling import Row, Variable, deferred
from drcontracts.modelling.terms import Relation, Terms
from drcontracts.solvers.hints import slack

ONE = 0  # the column of the constant 1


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


class Collector:
    """Row 0 is the objective. Columns are numbered as their variables' components are met."""

    def __init__(self) -> None:
        self.variables: list[Any] = [None]
        self.constraints: list[Row] = []
        self.lower: list[float] = []
        self.upper: list[float] = []
        self._starts: dict[int, int] = {}
        self._columns: dict[int, int] = {}
        self._parts: list[tuple[np.ndarray, ...]] = []
        self._single: list[tuple[int, int, int, Any]] = []
        self._met: dict[int, Variable] = {}
        recorder = OrderedVarRecorder(self._met, {}, pyo.SortComponents.ORDERED_INDICES)
        self._visitor = QuadraticRepnVisitor({}, var_recorder=recorder)

    def add_objective(self, objective: Any) -> None:
        found = deferred.in_bulk([objective]) if deferred.untouched(objective) else None
        if found is None or not isinstance(found[0], Terms):
            self._add_one(0, objective.expr)
        else:
            self._add_many(np.zeros(found[1], dtype=int), found[0])

    def add_rows(self, rows: Sequence[Row]) -> None:
        for group, found in grouped(rows):
            if found is None:
                for row in group:
                    low, body, high = row.to_bounded_expression(evaluate_bounds=True)
                    self._add_one(self._number([row], low, high)[0], body)
            else:
                self._add_many(np.array(self._number(group, found.lower, found.upper)), found.body)

    def entries(self) -> Entries:
        """With fixed variables taken into the coefficients."""
        *indices, numbers = zip(*self._single) if self._single else ((), (), (), ())
        parts = [*self._parts, (*(np.array(index, dtype=int) for index in indices), finite(numbers))]
        row, first, second, coefficient = (np.concatenate(part) for part in zip(*parts))
        fixed = np.array([True] + [variable.fixed for variable in self.variables[1:]])
        factor = np.ones(len(fixed))
        factor[fixed] = np.array([1.0] + [v.value for v in self.variables[1:] if v.fixed], dtype=float)
        coefficient = finite(coefficient * factor[first] * factor[second])
        first, second = np.where(fixed[first], ONE, first), np.where(fixed[second], ONE, second)
        return Entries(row, np.maximum(first, second), np.minimum(first, second), coefficient)

    def _number(self, rows: list[Row], low: float | None, high: float | None) -> range:
        self.constraints += rows
        self.lower += [-np.inf if low is None else low] * len(rows)
        self.upper += [np.inf if high is None else high] * len(rows)
        return range(len(self.constraints) - len(rows) + 1, len(self.constraints) + 1)

    def _add_many(self, rows: np.ndarray, terms: Terms) -> None:
        for coefficient, factors in terms.monomials:
            columns = [self._start(variable) + positions for variable, positions in factors] + [ONE, ONE]
            self._parts.append(tuple(np.broadcast_arrays(rows, *columns[:2], coefficient)))

    def _add_one(self, row: int, body: Any) -> None:
        found, column = self._visitor.walk_expression(body), self._column
        if found.nonlinear is not None:
            raise BeyondQuadratic
        self._single += [(row, column(key), ONE, number) for key, number in found.linear.items()]
        self._single += [(row, column(a), column(b), number) for (a, b), number in (found.quadratic or {}).items()]
        self._single.append((row, ONE, ONE, found.constant))

    def _start(self, component: Any) -> int:
        if id(component) not in self._starts:
            self._starts[id(component)] = len(self.variables)
            self.variables += component._data.values()
        return self._starts[id(component)]

    def _column(self, key: int) -> int:
        if key not in self._columns and (component := self._met[key].parent_component()) is not None:
            start = self._start(component)
            self._columns |= {id(item): k for k, item in enumerate(component._data.values(), start)}
        if key not in self._columns:  # it was deleted from its component
            self._columns[key] = len(self.variables)
            self.variables.append(self._met[key])
        return self._columns[key]


def grouped(rows: Sequence[Row]) -> list[tuple[list[Row], Relation | None]]:
    """Rows that can be had in bulk, with their relation; and the rest, with None."""
    groups: dict[int | None, list[Row]] = {}
    for row in rows:
        groups.setdefault(id(row._component) if deferred.untouched(row) else None, []).append(row)
    found = [(group, None if key is None else deferred.in_bulk(group)) for key, group in groups.items()]
    return [(group, bulk[0] if bulk and isinstance(bulk[0], Relation) else None) for group, bulk in found]


def slacks(rows: Sequence[Row]) -> np.ndarray:
    """Negative where a row is broken."""
    found: dict[Row, float] = {}
    for group, relation in grouped(rows):
        if relation is None:
            found.update(zip(group, map(_slack, group)))
        else:
            level = deferred.levels(relation.body, len(group))
            found.update(zip(group, np.minimum(level - relation.lower, relation.upper - level).tolist()))
    return np.array([found[row] for row in rows])


def _slack(row: Row) -> float:
    try:
        return slack(row)
    except OverflowError:  # a solver could not evaluate this row either
        return np.inf


def finite(values: Any) -> np.ndarray:
    try:
        array = np.asarray(values, dtype=float)
    except Exception:  # Pyomo marks an undefined number with an object that refuses conversion
        array = np.array([np.nan])
    if not np.isfinite(array).all():
        raise InputError("the model has a coefficient that is not a finite number")
    return array
