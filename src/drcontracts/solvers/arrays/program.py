"""A smooth model as scaled functions, with exact sparse derivatives from CasADi."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import casadi
import numpy as np
import scipy.sparse as sp

from drcontracts.modelling import Model
from drcontracts.modelling.members import ranges_of
from drcontracts.modelling.summands import free_variables
from drcontracts.solvers.arrays.conditions import Optimum
from drcontracts.solvers.arrays.entries import ONE, Collected, collect
from drcontracts.solvers.arrays.matrices import Matrices, Scaling, merged, row_units
from drcontracts.solvers.arrays.operators import OF_IPOPT
from drcontracts.solvers.arrays.sizes import Sizes, first_sizes
from drcontracts.solvers.arrays.structure import active_objective
from drcontracts.solvers.arrays.symbols import Translator
from drcontracts.solvers.control import check_time

MOST_TO_COLOUR = 1e9  # paths of three steps through a Hessian's pattern, which take about a second to walk
INSIDE = 1e-4  # slopes are first taken this far inside the bounds, where sqrt and log have them

_FUNCTIONS: dict[str, Callable[..., Any]] = {name: getattr(casadi, name) for name in OF_IPOPT - {"abs"}}
_FUNCTIONS |= {"abs": casadi.fabs, "pow": operator.pow, "div": operator.truediv}
_FUNCTIONS |= {"sum": lambda parts: reduce(operator.add, parts)}
# CasADi then builds one sweep of derivatives, and repeats it when it runs. Spelling out every entry of a dense Hessian
# could take it minutes, during which neither the time limit nor Ctrl-C would be noticed.
_BY_SWEEPS = {"never_inline": True, "jac_penalty": -1, "max_num_dir": 4}

Evaluator = Callable[..., np.ndarray]
Pattern = tuple[np.ndarray, ...]


@dataclass(frozen=True)
class Derivatives:
    objective: Evaluator
    gradient: Evaluator
    rows: Evaluator
    jacobian: Evaluator
    jacobian_pattern: Pattern
    hessian: Evaluator  # the Lagrangian's lower triangle, of the values, the rows' weights and the objective's
    hessian_pattern: Pattern


@dataclass(frozen=True)
class Program:
    """Minimise `objective` over `point`, all scaled to be of order 1. Integers count as continuous."""

    point: casadi.SX
    objective: casadi.SX
    rows: casadi.SX
    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    scaling: Scaling

    @cached_property
    def curved_rows(self) -> np.ndarray:
        return np.flatnonzero(casadi.which_depends(self.rows, self.point, 2, True) if len(self.row_lower) else [])

    @cached_property
    def curved_variables(self) -> np.ndarray:
        return np.flatnonzero(casadi.which_depends(casadi.vertcat(self.objective, self.rows), self.point, 2, False))

    @cached_property
    def functions(self) -> casadi.Function:
        """The objective and the rows as one function of the point, which CasADi differentiates by sweeps."""
        outputs = [casadi.densify(self.objective), casadi.densify(self.rows)]
        return casadi.Function("model", [self.point], outputs, _BY_SWEEPS | {"der_options": _BY_SWEEPS})

    @cached_property
    def hessian(self) -> casadi.Function:
        """The upper triangle of the Lagrangian's Hessian, as a function in the form that CasADi's own Ipopt takes."""
        point, weight = casadi.MX.sym("point", len(self.start)), casadi.MX.sym("weight")
        multipliers, no_parameters = casadi.MX.sym("multipliers", len(self.row_lower)), casadi.MX.sym("none", 0)
        objective, rows = self.functions(point)
        gradient = casadi.gradient(weight * objective + casadi.dot(multipliers, rows), point)
        check_time()
        upper = casadi.triu(_symmetric_jacobian(gradient, point))
        return casadi.Function("hessian", [point, no_parameters, weight, multipliers], [upper])

    @cached_property
    def derivatives(self) -> Derivatives:
        """The functions that cyipopt calls. The time limit is looked at between the steps that build them."""
        point, weight = casadi.MX.sym("point", len(self.start)), casadi.MX.sym("weight")
        multipliers = casadi.MX.sym("multipliers", len(self.row_lower))
        jacobian = casadi.jacobian(self.functions(point)[1], point)
        check_time()
        hessian = self.hessian(point, casadi.MX(0, 1), weight, multipliers).T
        check_time()
        return Derivatives(
            _evaluator([self.point], casadi.densify(self.objective)),
            _evaluator([self.point], casadi.densify(casadi.gradient(self.objective, self.point))),
            _evaluator([self.point], casadi.densify(self.rows)),
            _evaluator([point], jacobian),
            _pattern(jacobian),
            _evaluator([point, multipliers, weight], hessian),
            _pattern(hessian),
        )

    def at(self, values: np.ndarray, duals: np.ndarray) -> Optimum:
        """Return a candidate, with the quadratic programme that agrees with the model there."""
        found, n = self.derivatives, len(values)
        jacobian = sp.csr_array((found.jacobian(values), found.jacobian_pattern), shape=(len(duals), n))
        curvature = np.nan_to_num(found.hessian(values, -duals, 1.0), nan=0.0, posinf=0.0, neginf=0.0)
        triangle = sp.csc_array((curvature, found.hessian_pattern), shape=(n, n))
        hessian = sp.csc_array(triangle + sp.tril(triangle, -1).T)
        shift = jacobian @ values - found.rows(values)
        cost = found.gradient(values) - hessian @ values
        limits = self.row_lower + shift, self.row_upper + shift, self.lower, self.upper
        qp = Matrices(cost, hessian, jacobian, *limits, np.zeros(n, dtype=bool))
        return Optimum(qp, values, duals, float(found.objective(values)[0]))


def translate(model: Model, sizes: Sizes | None = None) -> Program:
    """Return the model as scaled CasADi expressions. Ordered sets are left out, which relaxes it.

    Pyomo's own link to cyipopt needs a compiled library that pip does not bring.
    """
    sizes, objective = sizes or first_sizes(model), active_objective(model)
    found = collect(model, objective, multiply_out=False)
    entries = merged(found.entries, len(found.constraints) + 1, len(found.variables))
    column = {id(variable): k for k, variable in enumerate(found.variables)}
    in_curved = [column[id(variable)] for _, _, node in found.curved for variable in free_variables(node)]
    used = np.unique(np.concatenate([[ONE], entries.first, entries.second, in_curved]).astype(int))[1:]
    variables = [found.variables[k] for k in used.tolist()]
    lower, upper, _ = ranges_of(variables)
    unit = sizes.of_each(variables)
    point = casadi.SX.sym("point", len(used))
    stated = _stated(replace(found, entries=entries), used, point * unit)

    lower, upper = lower / unit, upper / unit
    start = np.clip(np.array([variable.value or 0.0 for variable in variables]) / unit, lower, upper)
    margin = np.minimum(INSIDE, (upper - lower) / 2)
    row_unit = _row_units(stated, point, np.clip(start, lower + margin, upper - margin), found, sizes)
    row_unit[0] *= int(objective.sense)
    scaled, held = stated / row_unit, _rows_that_count(stated, point, found)
    constraints = [found.constraints[k] for k in held.tolist()]
    scaling = Scaling(variables, constraints, unit, row_unit[0] / row_unit[held + 1], float(row_unit[0]))
    limits = (found.lower / row_unit[1:])[held], (found.upper / row_unit[1:])[held]
    return Program(point, scaled[0], casadi.vec(scaled[(held + 1).tolist(), 0]), start, lower, upper, *limits, scaling)


def _stated(found: Collected, used: np.ndarray, values: casadi.SX) -> casadi.SX:
    """Return the objective above the rows' bodies, in the user's units. `values` are those of the `used` columns."""
    entries, with_one = found.entries, casadi.vertcat(1, values)
    first, second = (
        np.searchsorted(np.append(ONE, used), column).tolist() for column in (entries.first, entries.second)
    )
    symbols = dict(zip((id(found.variables[k]) for k in used.tolist()), casadi.vertsplit(values)))
    translated = Translator(lambda variable: symbols[id(variable)], _FUNCTIONS)
    terms = casadi.vertcat(with_one[first, 0] * with_one[second, 0], *(translated(node) for _, _, node in found.curved))
    rows = np.append(entries.row, [row for row, _, _ in found.curved]).astype(int)
    weights = np.append(entries.coefficient, [weight for _, weight, _ in found.curved])
    pattern = casadi.Sparsity(len(found.constraints) + 1, len(rows), list(range(len(rows) + 1)), rows.tolist())
    return casadi.densify(
        casadi.mtimes(casadi.DM(pattern, weights), terms) if len(rows) else casadi.SX(pattern.size1(), 1)
    )


def _row_units(stated: casadi.SX, point: casadi.SX, start: np.ndarray, found: Collected, sizes: Sizes) -> np.ndarray:
    """Return the units of the objective and the rows, from their slopes at the start."""
    at = casadi.MX.sym("at", len(start))
    function = casadi.Function("stated", [point], [stated], _BY_SWEEPS)
    jacobian = casadi.Function("slopes", [at], [casadi.jacobian(function(at), at)])(start)
    row, slopes = np.array(jacobian.sparsity().row(), dtype=int), np.abs(jacobian.nonzeros())
    slopes = np.where(np.isfinite(slopes), slopes, 0.0)
    units = row_units(row, slopes, np.ones(len(row), dtype=bool), stated.numel(), sizes)
    # A curved row may happen to be flat at the start, so its limit counts too.
    limits = np.nan_to_num(np.abs([found.lower, found.upper]), posinf=0.0).max(axis=0)
    curved = np.array(casadi.which_depends(stated, point, 2, True))[1:] if len(start) else 0
    return np.append(units[0], np.fmax(units[1:], limits * curved))


def _rows_that_count(stated: casadi.SX, point: casadi.SX, found: Collected) -> np.ndarray:
    """Return the rows with a limit and a free variable. Ipopt cannot take the others, which the gate still checks."""
    varies = np.array(casadi.which_depends(stated, point, 1, True))[1:] if point.numel() else False
    return np.flatnonzero(varies & (np.isfinite(found.lower) | np.isfinite(found.upper)))


def _symmetric_jacobian(gradient: casadi.MX, point: casadi.MX) -> casadi.MX:
    """Return a gradient's Jacobian.

    CasADi first colours its pattern, to share sweeps between columns. On a dense block that saves nothing and takes
    the fourth power of the block's size, so there each column gets a sweep of its own.
    """
    pattern = casadi.jacobian_sparsity(gradient, point)
    check_time()
    rows, columns = (np.array(part, dtype=int) for part in pattern.get_triplet())
    neighbours = np.bincount(columns, minlength=point.numel()).astype(float)
    if neighbours[rows] @ neighbours[columns] < MOST_TO_COLOUR:
        return casadi.jacobian(gradient, point, {"symmetric": True})
    seeds = casadi.DM.eye(point.numel())[:, np.flatnonzero(neighbours).tolist()]
    return casadi.project(casadi.mtimes(casadi.jtimes(gradient, point, casadi.densify(seeds)), seeds.T), pattern)


def _pattern(matrix: casadi.MX) -> Pattern:
    return tuple(np.array(part, dtype=int) for part in matrix.sparsity().get_triplet())


def _evaluator(inputs: list[casadi.SX | casadi.MX], output: casadi.SX | casadi.MX) -> Evaluator:
    """Return a function that writes straight into a NumPy array. CasADi's conversions cost more than the work."""
    buffer, evaluate = casadi.Function("part", inputs, [output]).buffer()
    length = output.nnz()

    def call(*arguments: np.ndarray | float) -> np.ndarray:
        arrays = [np.ascontiguousarray(argument, dtype=float) for argument in arguments]
        result = np.zeros(length)
        for position, array in enumerate(arrays):
            buffer.set_arg(position, memoryview(array.data))
        buffer.set_res(0, memoryview(result.data))
        evaluate()
        return result

    return call
