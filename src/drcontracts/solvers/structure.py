"""Find out what kind of model this is, and compile it to matrices where it is linear or quadratic."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.common.errors import DeveloperError
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.quadratic import QuadraticRepnVisitor
from pyomo.repn.util import OrderedVarRecorder

from drcontracts.errors import InputError
from drcontracts.modelling import Model, Row, Variable
from drcontracts.solvers.convexity import Convexity, semidefinite
from drcontracts.solvers.hints import sizes
from drcontracts.solvers.operators import operators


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


@dataclass(frozen=True)
class Structure:
    model: Model
    shape: str  # "linear", "convex quadratic", "non-convex quadratic" or "nonlinear"
    integer: bool
    compiled: Compiled | None = None
    sos: bool = False

    @cached_property
    def operators(self) -> dict[str, str]:
        return {} if self.compiled else operators(self.model)

    @cached_property
    def convex(self) -> bool:
        """Proven so, if its integers are relaxed."""
        if self.compiled:
            return self.shape != "non-convex quadratic"
        rules, objective = Convexity(self.model), active_objective(self.model)
        rows = self.model.component_data_objects(pyo.Constraint, active=True)
        return rules.convex_sum([(int(objective.sense), objective.expr)]) and all(map(rules.convex_row, rows))

    def __str__(self) -> str:
        return ("mixed-integer " if self.integer or self.sos else "") + self.shape


def active_objective(model: Model) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model must have one active objective, and has {len(objectives)}")
    return objectives[0]


def has_integers(model: Model) -> bool:
    return any(not (v.fixed or v.is_continuous()) for v in model.component_data_objects(pyo.Var))


def analyse(model: Model) -> Structure:
    known = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Param, pyo.Expression, pyo.Suffix}
    known |= {pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.SOSConstraint}
    present = set(model.collect_ctypes(active=True))
    if unknown := present - known:
        names = ", ".join(sorted(kind.__name__ for kind in unknown))
        raise InputError(f"no solver takes {names} components; apply a Pyomo transformation to them first")
    sos = pyo.SOSConstraint in present
    _check_domains(model)
    try:
        compiled = _compile(model)
    except DeveloperError:  # how Pyomo meets an operator that it cannot linearise, such as max
        compiled = None
    if compiled is None:
        return Structure(model, "nonlinear", has_integers(model), sos=sos)
    hessian = compiled.matrices.hessian
    shape = "linear" if not hessian.nnz else f"{'' if semidefinite(hessian) else 'non-'}convex quadratic"
    return Structure(model, shape, bool(compiled.matrices.integer.any()), compiled, sos)


def _check_domains(model: Model) -> None:
    """Solvers know ranges of real numbers and of whole numbers. They would take any other domain for one of those."""
    examples = {id(v.domain): v for v in model.component_data_objects(pyo.Var) if not v.fixed}
    for variable in examples.values():
        low, high, step = variable.domain.get_interval() or (None, None, None)
        whole = all(end is None or (isinstance(end, int | float) and float(end).is_integer()) for end in (low, high))
        if not (step == 0 or (step == 1 and whole)) or (step == 0 and not variable.is_continuous()):
            raise InputError(
                f"the domain of {variable.name} is neither a range of real numbers nor one of whole numbers; "
                "model its steps or gaps with integer variables"
            )


def _compile(model: Model) -> Compiled | None:
    objective = active_objective(model)
    by_id: dict[int, Any] = {}
    recorder = OrderedVarRecorder(by_id, {}, pyo.SortComponents.ORDERED_INDICES)
    goal = QuadraticRepnVisitor({}, var_recorder=recorder).walk_expression(objective.expr)
    if goal.nonlinear is not None:
        return None

    visitor = LinearRepnVisitor({}, var_recorder=recorder)
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    ids: list[int] = []
    coefficients: list[float] = []
    starts, bounds, constants = [0], [], []
    for constraint in constraints:
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        row = visitor.walk_expression(body)
        if row.nonlinear is not None:
            return None
        ids.extend(row.linear)
        coefficients.extend(row.linear.values())
        starts.append(len(ids))
        bounds.append((low, high))
        constants.append(row.constant)

    quadratic = goal.quadratic or {}
    used = {*ids, *goal.linear, *(key for pair in quadratic for key in pair)}
    variables = [variable for key, variable in by_id.items() if key in used]
    column = {id(variable): index for index, variable in enumerate(variables)}
    n = len(variables)
    integer = np.array([not variable.is_continuous() for variable in variables], dtype=bool)
    unit = np.where(integer, 1.0, sizes(model, variables))
    scale = sp.diags_array(unit, shape=(n, n))

    entries = _finite(coefficients), np.array([column[key] for key in ids], dtype=int), starts
    rows = sp.csr_array(entries, shape=(len(constraints), n)) @ scale
    row_unit = abs(rows).max(axis=1).toarray().ravel() if rows.nnz else np.ones(len(constraints))
    row_unit[row_unit == 0] = 1.0
    row_lower, row_upper = (_limits(bounds) - _finite(constants)) / row_unit

    cost = np.zeros(n)
    cost[[column[key] for key in goal.linear]] = _finite(list(goal.linear.values()))
    pairs = np.array([(column[a], column[b]) for a, b in quadratic], dtype=int).reshape(-1, 2)
    half = sp.csc_array((_finite(list(quadratic.values())), tuple(pairs.T)), shape=(n, n))
    cost, hessian = cost * unit, scale @ (half + half.T) @ scale
    largest = max(np.abs(cost).max(initial=0.0), np.abs(hessian.data).max(initial=0.0)) or 1.0
    objective_unit = largest * int(objective.sense)
    lower, upper = _limits([variable.bounds for variable in variables]) / unit
    matrices = Matrices(
        cost / objective_unit,
        sp.csc_array(hessian / objective_unit),
        sp.csr_array(rows.multiply(1 / row_unit[:, None])),
        row_lower,
        row_upper,
        lower,
        upper,
        integer,
    )
    constant = float(_finite([goal.constant])[0])
    scaling = Scaling(variables, constraints, unit, objective_unit / row_unit, objective_unit)
    return Compiled(matrices, scaling, constant / objective_unit)


def _finite(values: list[Any]) -> np.ndarray:
    try:
        array = np.array(values, dtype=float)
    except Exception:  # Pyomo marks an undefined number with an object that refuses conversion
        array = np.array([np.nan])
    if not np.isfinite(array).all():
        raise InputError("the model has a coefficient that is not a finite number")
    return array


def _limits(pairs: list[tuple[float | None, float | None]]) -> np.ndarray:
    array = np.array(pairs, dtype=float).reshape(-1, 2)
    return np.where(np.isnan(array), [-np.inf, np.inf], array).T
