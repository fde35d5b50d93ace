"""Compile a model that is at most quadratic to scaled matrices."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from pyomo.common.errors import DeveloperError

from drcontracts.modelling import Component, Model, Row, Variable
from drcontracts.solvers.arrays.entries import ONE, BeyondQuadratic, Entries
from drcontracts.solvers.arrays.reuse import collect
from drcontracts.solvers.suffixes import sizes


@dataclass(frozen=True)
class Matrices:
    """Minimise cost.z + z.hessian.z / 2 over lower <= z <= upper, row_lower <= rows.z <= row_upper."""

    cost: np.ndarray
    hessian: sp.csc_array
    rows: sp.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray

    def objective(self, values: np.ndarray) -> float:
        return float(self.cost @ values + values @ (self.hessian @ values) / 2)


@dataclass(frozen=True)
class Scaling:
    """The way back from a scaled minimisation to the model's own variables, rows and units."""

    variables: list[Variable]
    constraints: list[Row]
    value_units: np.ndarray
    dual_units: np.ndarray
    objective_unit: float  # negative where the model maximises

    def read(self) -> np.ndarray:
        return np.array([variable.value or 0.0 for variable in self.variables], dtype=float) / self.value_units

    def load(self, values: np.ndarray) -> None:
        for variable, value in zip(self.variables, (values * self.value_units).tolist()):
            variable.set_value(value, skip_validation=True)


@dataclass(frozen=True)
class Compiled:
    matrices: Matrices
    scaling: Scaling
    offset: float  # the objective's constant, scaled
    bends: Entries  # the rows' quadratic terms, which `matrices` leaves out; rows and columns count from 0


def compile_model(model: Model, objective: Component) -> Compiled | None:
    try:
        found = collect(model, objective)
    except (BeyondQuadratic, DeveloperError):  # the second is how Pyomo meets an operator such as max
        return None
    height, width = len(found.constraints) + 1, len(found.variables)
    entries = _merged(found.entries, height, width)

    used = np.flatnonzero(np.bincount(np.concatenate([[ONE], entries.first, entries.second])))[1:]
    variables = [found.variables[k] for k in used.tolist()]
    lower, upper, integer = _ranges(variables)
    unit = np.where(integer, 1.0, sizes(model, variables))
    column, column_unit = np.full(width, -1), np.ones(width)
    column[used], column_unit[used] = np.arange(len(used)), unit

    scaled = entries.coefficient * column_unit[entries.first] * column_unit[entries.second]
    row_unit = np.zeros(height)
    np.maximum.at(row_unit, entries.row, _magnitudes(entries, scaled))
    row_unit[row_unit == 0] = 1.0
    row_unit[0] *= int(objective.sense)
    entries = Entries(entries.row, column[entries.first], column[entries.second], scaled / row_unit[entries.row])

    constant, linear = entries.where(entries.first < 0), entries.where((entries.first >= 0) & (entries.second < 0))
    constants = np.bincount(constant.row, constant.coefficient, height)
    slopes = sp.csr_array((linear.coefficient, (linear.row, linear.first)), shape=(height, len(used)))
    bends = entries.where((entries.second >= 0) & (entries.row > 0))
    matrices = Matrices(
        slopes[[0]].toarray().ravel(),
        hessian_of(entries.where((entries.second >= 0) & (entries.row == 0)), len(used)),
        slopes[1:],
        found.lower / row_unit[1:] - constants[1:],
        found.upper / row_unit[1:] - constants[1:],
        lower / unit,
        upper / unit,
        integer,
    )
    scaling = Scaling(variables, found.constraints, unit, row_unit[0] / row_unit[1:], float(row_unit[0]))
    return Compiled(matrices, scaling, float(constants[0]), replace(bends, row=bends.row - 1))


def hessian_of(entries: Entries, size: int) -> sp.csc_array:
    half = sp.csc_array((entries.coefficient, (entries.first, entries.second)), shape=(size, size))
    return sp.csc_array(half + half.T)


def _merged(entries: Entries, height: int, width: int) -> Entries:
    """Like terms are added up, and those that cancel are dropped."""
    pairs = entries.first * width + entries.second
    table = sp.csr_array((entries.coefficient, (entries.row, pairs)), shape=(height, width * width))
    table.eliminate_zeros()
    first, second = np.divmod(table.indices.astype(int), width)
    return Entries(np.repeat(np.arange(height), np.diff(table.indptr)), first, second, table.data)


def _magnitudes(entries: Entries, scaled: np.ndarray) -> np.ndarray:
    """Of the derivatives: none for a constant, and twice the coefficient for a square."""
    return np.abs(scaled) * np.select([entries.first == ONE, entries.first == entries.second], [0.0, 2.0], 1.0)


def _ranges(variables: list[Variable]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lower and upper bounds, and which variables are integers. Pyomo's own `bounds` is slow at 100,000."""
    examples = {id(variable.domain): variable for variable in variables}
    domains = {key: (*variable.domain.bounds(), not variable.is_continuous()) for key, variable in examples.items()}
    low, high, integer = np.array([domains[id(v.domain)] for v in variables], dtype=float).reshape(-1, 3).T
    own = [(v._lb, v._ub) for v in variables]
    if not {type(end) for ends in own for end in ends} <= {type(None), int, float}:
        own = [variable.bounds for variable in variables]
    own_low, own_high = np.array(own, dtype=float).reshape(-1, 2).T
    return np.fmax(np.fmax(low, own_low), -np.inf), np.fmin(np.fmin(high, own_high), np.inf), integer == 1
