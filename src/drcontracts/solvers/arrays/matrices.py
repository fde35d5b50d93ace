"""Compile a model that is at most quadratic to scaled matrices."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from pyomo.common.errors import DeveloperError
from scipy.sparse.linalg import splu

from drcontracts.modelling import Component, Model, Row, Variable
from drcontracts.modelling.members import ranges_of
from drcontracts.solvers.arrays.entries import ONE, BeyondQuadratic, Entries, collect
from drcontracts.solvers.arrays.sizes import Sizes
from drcontracts.solvers.result import Point
from drcontracts.tolerances import LAST_DIGITS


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

    def point(self, values: np.ndarray) -> Point:
        return Point(self.variables, (values * self.value_units).tolist())


@dataclass(frozen=True)
class Compiled:
    matrices: Matrices
    scaling: Scaling
    offset: float  # the objective's constant, scaled
    products: Entries  # the rows' quadratic terms, which `matrices` leaves out; rows and columns count from 0


def compile_model(model: Model, objective: Component, sizes: Sizes) -> Compiled | None:
    """Return the model as scaled matrices, or None if it is beyond quadratic."""
    try:
        found = collect(model, objective, multiply_out=True)
    except (BeyondQuadratic, DeveloperError):  # the second is how Pyomo meets an operator such as max
        return None
    height, width = len(found.constraints) + 1, len(found.variables)
    entries = merged(found.entries, height, width)

    used = np.flatnonzero(np.bincount(np.concatenate([[ONE], entries.first, entries.second])))[1:]
    variables = [found.variables[k] for k in used.tolist()]
    lower, upper, integer = ranges_of(variables)
    unit = np.where(integer, 1.0, sizes.of_each(variables))
    column, column_unit = np.full(width, -1), np.ones(width)
    column[used], column_unit[used] = np.arange(len(used)), unit

    scaled = entries.coefficient * column_unit[entries.first] * column_unit[entries.second]
    continuous = np.zeros(width, dtype=bool)
    continuous[used] = ~integer
    in_continuous = continuous[entries.first] | continuous[entries.second]
    row_unit = row_units(entries.row, _magnitudes(entries, scaled), in_continuous, height, sizes)
    row_unit[0] *= int(objective.sense)
    entries = Entries(entries.row, column[entries.first], column[entries.second], scaled / row_unit[entries.row])

    constant, linear = entries.where(entries.first < 0), entries.where((entries.first >= 0) & (entries.second < 0))
    constants = np.bincount(constant.row, constant.coefficient, height)
    slopes = sp.csr_array((linear.coefficient, (linear.row, linear.first)), shape=(height, len(used)))
    products = entries.where((entries.second >= 0) & (entries.row > 0))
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
    return Compiled(matrices, scaling, float(constants[0]), replace(products, row=products.row - 1))


def row_units(row: np.ndarray, slopes: np.ndarray, continuous: np.ndarray, height: int, sizes: Sizes) -> np.ndarray:
    """Return the number by which the objective, which is row 0, and each row is divided.

    At first that is its largest slope in a continuous variable, so that a big M on an integer does not shrink the rest
    of the row out of sight. After an attempt that fell short it is the median slope, and for the objective no more than
    its magnitude at that attempt's point.
    """
    counts = slopes > 0
    counts &= continuous | (np.bincount(row[counts & continuous], minlength=height) == 0)[row]
    row, slopes, units = row[counts], slopes[counts], np.zeros(height)
    np.maximum.at(units, row, slopes)
    if sizes.objective is not None:
        lengths, largest = np.bincount(row, minlength=height), units[0]
        middles = np.cumsum(lengths) - lengths + (lengths - 1) // 2
        units[lengths > 0] = slopes[np.lexsort((slopes, row))][middles[lengths > 0]]
        units[0] = min(largest or np.inf, sizes.objective)
    return np.where(units > 0, units, 1.0)


def hessian_of(entries: Entries, size: int) -> sp.csc_array:
    half = sp.csc_array((entries.coefficient, (entries.first, entries.second)), shape=(size, size))
    return sp.csc_array(half + half.T)


def merged(entries: Entries, height: int, width: int) -> Entries:
    """Return the entries with like terms added up, and without those that cancel."""
    pairs = entries.first * width + entries.second
    table = sp.csr_array((entries.coefficient, (entries.row, pairs)), shape=(height, width * width))
    table.eliminate_zeros()
    first, second = np.divmod(table.indices.astype(int), width)
    return Entries(np.repeat(np.arange(height), np.diff(table.indptr)), first, second, table.data)


def _magnitudes(entries: Entries, scaled: np.ndarray) -> np.ndarray:
    """Return the size of each entry's derivative: none for a constant, and twice the coefficient for a square."""
    return np.abs(scaled) * np.select([entries.first == ONE, entries.first == entries.second], [0.0, 2.0], 1.0)


def semidefinite(matrix: sp.csc_array) -> bool:
    """Return whether a symmetric matrix has no negative eigenvalue, apart from what rounding can account for."""
    diagonal = matrix.diagonal()
    if not matrix.nnz or np.count_nonzero(diagonal) == matrix.count_nonzero() or diagonal.min() < 0:
        return bool(diagonal.min(initial=0.0) >= 0)
    if abs(matrix) @ (diagonal == 0) @ np.ones(len(diagonal)):
        return False
    # With a unit diagonal, a small variable's saddle cannot hide behind a large one's curvature.
    scale = sp.diags_array(np.where(diagonal > 0, diagonal, 1.0) ** -0.5)
    scaled = scale @ matrix @ scale
    # Any more room would let a heavy penalty such as 1e12 (x - y)² hide a saddle in x and y.
    rounding = LAST_DIGITS * abs(scaled).sum(axis=0).max()
    return definite(sp.csc_array(scaled + rounding * sp.eye_array(len(diagonal))))


def definite(matrix: sp.csc_array) -> bool:
    """Return whether every eigenvalue is positive. Without row exchanges, the pivots have their signs."""
    try:
        factor = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool((factor.perm_r == factor.perm_c).all() and factor.U.diagonal().min() > 0)
