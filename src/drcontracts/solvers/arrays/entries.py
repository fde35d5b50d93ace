"""A model's objective and rows as sparse entries, where none is beyond quadratic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn.quadratic import QuadraticRepnVisitor
from pyomo.repn.util import OrderedVarRecorder

from drcontracts.errors import InputError
from drcontracts.modelling import Component, Expression, Row, Variable, deferred
from drcontracts.modelling.terms import Relation, Terms
from drcontracts.solvers.suffixes import slack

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


@dataclass(frozen=True)
class Collected:
    """Row 0 is the objective, and row k the k-th constraint. Fixed variables are taken into the coefficients."""

    entries: Entries
    variables: list[Variable]  # by column
    constraints: list[Row]
    lower: np.ndarray
    upper: np.ndarray


class Collector:
    """Gathers each row's entries once. Columns are numbered as their variables' components are met."""

    def __init__(self) -> None:
        self.objective: Component | None = None
        self.constraints: list[Row] = []
        self._variables: list[Variable] = [None]
        self._lower: list[float] = []
        self._upper: list[float] = []
        self._starts: dict[int, tuple[Component, int]] = {}  # holding a component keeps its id from being reused
        self._columns: dict[int, int] = {}
        self._parts: list[tuple[np.ndarray, ...]] = []
        self._single: list[tuple[int, int, int, Any]] = []
        self._met: dict[int, Variable] = {}
        recorder = OrderedVarRecorder(self._met, {}, pyo.SortComponents.ORDERED_INDICES)
        self._visitor = QuadraticRepnVisitor({}, var_recorder=recorder)

    def set_objective(self, objective: Component) -> None:
        if self.objective is not None:
            parts = self._joined()
            self._parts = [tuple(part[parts[0] > 0] for part in parts)]
        self.objective = objective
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

    def collected(self, chosen: np.ndarray | None = None) -> Collected:
        """`chosen` marks which of `constraints` to give; all if left out."""
        entries, constraints = Entries(*self._joined()), self.constraints
        lower, upper = np.array(self._lower, dtype=float), np.array(self._upper, dtype=float)
        if chosen is not None:
            kept = np.append(True, chosen)
            entries = entries.where(kept[entries.row])
            entries = replace(entries, row=(np.cumsum(kept) - 1)[entries.row])
            constraints, lower, upper = list(compress(constraints, chosen)), lower[chosen], upper[chosen]
        return Collected(self._without_fixed(entries), self._variables, constraints, lower, upper)

    def _joined(self) -> tuple[np.ndarray, ...]:
        *indices, numbers = zip(*self._single) if self._single else ((), (), (), ())
        parts = [*self._parts, (*(np.array(index, dtype=int) for index in indices), finite(numbers))]
        self._parts, self._single = [tuple(np.concatenate(part) for part in zip(*parts))], []
        return self._parts[0]

    def _without_fixed(self, entries: Entries) -> Entries:
        fixed = np.array([True] + [variable.fixed for variable in self._variables[1:]])
        factor = np.ones(len(fixed))
        factor[fixed] = np.array([1.0] + [v.value for v in self._variables[1:] if v.fixed], dtype=float)
        coefficient = finite(entries.coefficient * factor[entries.first] * factor[entries.second])
        first, second = (np.where(fixed[column], ONE, column) for column in (entries.first, entries.second))
        return Entries(entries.row, np.maximum(first, second), np.minimum(first, second), coefficient)

    def _number(self, rows: list[Row], low: float | None, high: float | None) -> range:
        self.constraints += rows
        self._lower += [-np.inf if low is None else low] * len(rows)
        self._upper += [np.inf if high is None else high] * len(rows)
        return range(len(self.constraints) - len(rows) + 1, len(self.constraints) + 1)

    def _add_many(self, rows: np.ndarray, terms: Terms) -> None:
        for coefficient, factors in terms.monomials:
            columns = [self._start(variable) + positions for variable, positions in factors] + [ONE, ONE]
            self._parts.append(tuple(np.broadcast_arrays(rows, *columns[:2], coefficient)))

    def _add_one(self, row: int, body: Expression) -> None:
        found, column = self._visitor.walk_expression(body), self._column
        if found.nonlinear is not None:
            raise BeyondQuadratic
        self._single += [(row, column(key), ONE, number) for key, number in found.linear.items()]
        self._single += [(row, column(a), column(b), number) for (a, b), number in (found.quadratic or {}).items()]
        self._single.append((row, ONE, ONE, found.constant))

    def _start(self, component: Component) -> int:
        if id(component) not in self._starts:
            self._starts[id(component)] = component, len(self._variables)
            self._variables += component._data.values()
        return self._starts[id(component)][1]

    def _column(self, key: int) -> int:
        if key not in self._columns and (component := self._met[key].parent_component()) is not None:
            start = self._start(component)
            self._columns |= {id(item): k for k, item in enumerate(component._data.values(), start)}
        if key not in self._columns:  # it was deleted from its component
            self._columns[key] = len(self._variables)
            self._variables.append(self._met[key])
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
