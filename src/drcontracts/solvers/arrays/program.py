"""A smooth model as scaled functions, with exact sparse derivatives from CasADi."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.common.log import LoggingIntercept
from pyomo.repn.plugins.nl_writer import NLWriter

from drcontracts.errors import InputError
from drcontracts.modelling import Model
from drcontracts.solvers.arrays.conditions import Optimum
from drcontracts.solvers.arrays.matrices import Matrices, Scaling
from drcontracts.solvers.arrays.structure import active_objective
from drcontracts.solvers.suffixes import sizes

INSIDE = 1e-4  # slopes are first taken this far inside the bounds, where sqrt and log have them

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
    def derivatives(self) -> Derivatives:
        point, objective, rows = self.point, self.objective, self.rows
        weight, multipliers = casadi.SX.sym("weight"), casadi.SX.sym("multipliers", rows.numel())
        jacobian = casadi.jacobian(rows, point)
        hessian = casadi.tril(casadi.hessian(weight * objective + casadi.dot(multipliers, rows), point)[0])
        return Derivatives(
            _evaluator([point], casadi.densify(objective)),
            _evaluator([point], casadi.densify(casadi.gradient(objective, point))),
            _evaluator([point], rows),
            _evaluator([point], jacobian),
            _pattern(jacobian),
            _evaluator([point, multipliers, weight], hessian),
            _pattern(hessian),
        )

    def at(self, values: np.ndarray, duals: np.ndarray) -> Optimum:
        """A candidate, with the quadratic programme that agrees with the model there."""
        found, n = self.derivatives, len(values)
        jacobian = sp.csr_array((found.jacobian(values), found.jacobian_pattern), shape=(len(duals), n))
        bends = np.nan_to_num(found.hessian(values, -duals, 1.0), nan=0.0, posinf=0.0, neginf=0.0)
        triangle = sp.csc_array((bends, found.hessian_pattern), shape=(n, n))
        hessian = sp.csc_array(triangle + sp.tril(triangle, -1).T)
        shift = jacobian @ values - found.rows(values)
        cost = found.gradient(values) - hessian @ values
        limits = self.row_lower + shift, self.row_upper + shift, self.lower, self.upper
        qp = Matrices(cost, hessian, jacobian, *limits, np.zeros(n, dtype=bool))
        return Optimum(qp, values, duals, float(found.objective(values)[0]))


def translate(model: Model) -> Program:
    """Pyomo's own cyipopt link needs a compiled library that pip does not bring; an NL file does not."""
    with tempfile.TemporaryDirectory() as folder:
        path, nl = Path(folder, "model.nl"), casadi.NlpBuilder()
        try:
            with path.open("w", newline="") as stream, _without_suffixes(model), LoggingIntercept(module="pyomo"):
                written = NLWriter().write(
                    model,
                    stream,
                    linear_presolve=False,
                    scale_model=False,
                    export_defined_variables=False,
                    skip_trivial_constraints=True,
                )
            nl.import_nl(str(path))
        except (RuntimeError, ValueError) as error:
            reason = str(error).strip().splitlines()[-1].rpartition(".cpp:")[2]
            raise InputError(f"Ipopt cannot take this model; it needs smooth expressions ({reason})") from None
    return _scaled(nl, written, sizes(model, written.variables), int(active_objective(model).sense))


@contextmanager
def _without_suffixes(model: Model) -> Iterator[None]:
    """CasADi cannot read them from an NL file."""
    exported = [suffix for suffix in model.component_objects(pyo.Suffix, active=True) if suffix.export_enabled()]
    for suffix in exported:
        suffix.deactivate()
    try:
        yield
    finally:
        for suffix in exported:
            suffix.activate()


def _scaled(nl: casadi.NlpBuilder, written: Any, unit: np.ndarray, sense: int) -> Program:
    stated = casadi.Function("stated", [casadi.vertcat(*nl.x)], [nl.f, casadi.vertcat(*nl.g)]).expand()
    point = casadi.SX.sym("point", len(unit))
    objective, rows = stated(point * unit)
    rows = casadi.densify(casadi.vec(rows))
    lower, upper = np.array(nl.x_lb) / unit, np.array(nl.x_ub) / unit
    start = np.clip(np.array(nl.x_init) / unit, lower, upper)
    margin = np.minimum(INSIDE, (upper - lower) / 2)
    slopes = casadi.Function("slopes", [point], [casadi.jacobian(casadi.vertcat(objective, rows), point)])
    jacobian = slopes(np.clip(start, lower + margin, upper - margin))
    magnitude = np.zeros(1 + rows.numel())
    np.fmax.at(magnitude, np.array(jacobian.sparsity().row(), dtype=int), np.abs(jacobian.nonzeros()))
    if rows.numel():  # a curved row may happen to be flat at the start, so its bound counts too
        bounds = np.nan_to_num(np.abs([nl.g_lb, nl.g_ub]), posinf=0.0).max(axis=0)
        magnitude[1:] = np.fmax(magnitude[1:], bounds * casadi.which_depends(rows, point, 2, True))
    magnitude[~np.isfinite(magnitude) | (magnitude == 0)] = 1.0
    row_unit, objective_unit = magnitude[1:], sense * float(magnitude[0])
    return Program(
        point,
        objective / magnitude[0],
        rows / row_unit if len(row_unit) else rows,
        start,
        lower,
        upper,
        np.array(nl.g_lb) / row_unit,
        np.array(nl.g_ub) / row_unit,
        Scaling(written.variables, written.constraints, unit, objective_unit / row_unit, objective_unit),
    )


def _pattern(matrix: casadi.SX) -> Pattern:
    return tuple(np.array(part, dtype=int) for part in matrix.sparsity().get_triplet())


def _evaluator(inputs: list[casadi.SX], output: casadi.SX) -> Evaluator:
    """Evaluate into a NumPy array directly; CasADi's usual conversions cost more than the work."""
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
