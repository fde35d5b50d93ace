"""SCIP, for the global optimum of a model that has integers or is not convex."""

from __future__ import annotations

import math
import operator
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import pyomo.core.expr as nodes
import pyomo.environ as pyo

from drcontracts.errors import InputError
from drcontracts.modelling import Expression, Model, Variable
from drcontracts.solvers.arrays.structure import active_objective
from drcontracts.solvers.control import interruptibly
from drcontracts.solvers.drivers.silence import silence
from drcontracts.solvers.result import FAILED, INFEASIBLE, OPTIMAL, STOPPED, UNBOUNDED
from drcontracts.solvers.suffixes import expression_size, size_lookup

# SCIP's usual 1e-6 leaves a quadratic's optimum wrong in the third digit.
_OPTIONS = {"numerics/feastol": 1e-8, "limits/gap": 1e-7, "limits/absgap": 1e-8, "misc/catchctrlc": False}
_STATUS = {"optimal": OPTIMAL, "gaplimit": OPTIMAL, "infeasible": INFEASIBLE, "unbounded": UNBOUNDED}
_INFINITE = 1e19  # SCIP's own infinity is 1e20


@dataclass(frozen=True)
class Finding:
    """SCIP's best point is in the model if `objective` is set, even where it stopped early."""

    status: str
    message: str
    objective: float | None
    bound: float | None
    unit: float  # the objective's magnitude


def run(
    model: Model, seconds: float, options: Mapping[str, Any], box: Mapping[int, tuple[float, float]], *, start: bool
) -> Finding:
    """With `start`, the variables' values are a feasible point to beat."""
    stated = _Translation(model, box)
    try:
        with silence():  # SCIP's linear solver prints its complaints, whatever SCIP is told
            return _run(stated, seconds, options, start)
    finally:
        if sys.exc_info()[0] is not KeyboardInterrupt:
            stated.on_own_thread(stated.solver.freeProb)


def _run(stated: _Translation, seconds: float, options: Mapping[str, Any], start: bool) -> Finding:
    solver, unit = stated.solver, stated.objective_unit
    for name, value in (_OPTIONS | {"limits/time": min(seconds, _INFINITE)} | dict(options)).items():
        try:
            solver.setParam(name, value)
        except (KeyError, ValueError, TypeError, LookupError):
            raise InputError(f"SCIP does not accept the option {name} = {value!r}") from None
    if start:
        stated.suggest()
    try:
        stated.on_own_thread(solver.optimizeNogil)
    except Exception as error:  # numerical trouble inside SCIP
        return Finding(FAILED, str(error), None, None, abs(unit))
    verdict: str = solver.getStatus()
    if verdict == "inforunbd":
        verdict = stated.infeasible_or_unbounded()
    status = _STATUS.get(verdict, STOPPED if verdict.endswith("limit") else FAILED)
    if status not in (OPTIMAL, STOPPED):
        return Finding(status, verdict, None, None, abs(unit))
    bound = solver.getDualbound() * unit if abs(solver.getDualbound()) < _INFINITE else None
    return Finding(status, verdict, stated.load() if solver.getNSols() else None, bound, abs(unit))


class _Translation:
    """The model in SCIP's terms, scaled. Pyomo's own link can be neither interrupted nor given a start."""

    def __init__(self, model: Model, box: Mapping[int, tuple[float, float]]) -> None:
        import pyscipopt

        self.scip, self.solver, self.box, self.size_of = pyscipopt, pyscipopt.Model(), box, size_lookup(model)
        self.solver.hideOutput()
        self.columns: dict[int, tuple[Any, Any, float]] = {}  # the variable, SCIP's, and its unit
        self.functions: dict[str, Callable[[Any], Any]] = {
            name: getattr(pyscipopt, name) for name in ("exp", "log", "sqrt", "sin", "cos")
        } | {
            "abs": abs,
            "log10": lambda x: pyscipopt.log(x) / math.log(10),
            "tan": lambda x: pyscipopt.sin(x) / pyscipopt.cos(x),
            "tanh": lambda x: 1 - 2 / (pyscipopt.exp(2 * x) + 1),
        }
        for row in model.component_data_objects(pyo.Constraint, active=True):
            lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
            if lower is not None or upper is not None:
                unit = expression_size(body, self.size_of)
                ends = [None if end is None else end / unit for end in (lower, upper)]
                self.solver.addCons(self._between(self._expression(body) / unit, *ends))
        for ordered in model.component_data_objects(pyo.SOSConstraint, active=True):
            variables, weights = zip(*ordered.get_items())
            add = self.solver.addConsSOS1 if ordered.level == 1 else self.solver.addConsSOS2
            add([self._column(variable)[0] for variable in variables], list(weights))
        self.objective = active_objective(model)
        self.objective_unit = int(self.objective.sense) * expression_size(self.objective.expr, self.size_of)
        # SCIP's objective must be linear, so a variable stands in for it.
        self.goal = self.solver.addVar(lb=None, obj=1.0)
        scaled = self._expression(self.objective.expr) / self.objective_unit
        self.solver.addCons(self._between(scaled - self.goal, None, 0.0))

    def on_own_thread(self, work: Callable[[], None]) -> None:
        """SCIP's derivatives number the threads that they meet, and crash past a few dozen."""
        interruptibly(work, self.solver.interruptSolve, same_thread=True)

    def suggest(self) -> None:
        point = self.solver.createSol()
        for variable, column, unit in self.columns.values():
            self.solver.setSolVal(point, column, (variable.value or 0.0) / unit)
        self.solver.setSolVal(point, self.goal, pyo.value(self.objective) / self.objective_unit)
        self.solver.addSol(point)

    def load(self) -> float:
        point = self.solver.getBestSol()
        for variable, column, unit in self.columns.values():
            value = self.solver.getSolVal(point, column) * unit
            low, high = _bounds(variable)
            if not variable.fixed:
                value = min(max(value, low), high) if variable.is_continuous() else round(value)
                variable.set_value(value, skip_validation=True)
        return float(pyo.value(self.objective))

    def infeasible_or_unbounded(self) -> str:
        self.on_own_thread(self.solver.freeTransform)
        self.solver.setObjective(0 * self.goal)
        self.on_own_thread(self.solver.optimizeNogil)
        return "unbounded" if self.solver.getNSols() else self.solver.getStatus()

    def _between(self, body: Expression, lower: float | None, upper: float | None) -> Any:
        body = self.scip.Expr() + body
        if isinstance(body, self.scip.Expr):  # SCIP drops the constant term of a linear row
            constant = body.terms.get(self.scip.scip.Term(), 0.0)
            body, lower, upper = body - constant, *(None if end is None else end - constant for end in (lower, upper))
        return self.scip.ExprCons(body, lhs=lower, rhs=upper)

    def _column(self, variable: Variable) -> tuple[Any, float]:
        if id(variable) not in self.columns:
            unit = self.size_of(variable) if variable.is_continuous() else 1.0
            ends = (variable.value,) * 2 if variable.fixed else self.box.get(id(variable)) or _bounds(variable)
            low, high = (float(end / unit) if math.isfinite(end) else None for end in ends)
            column = self.solver.addVar(vtype="C" if variable.is_continuous() else "I", lb=low, ub=high)
            self.columns[id(variable)] = variable, column, unit
        return self.columns[id(variable)][1:]

    def _expression(self, node: Expression) -> Any:
        if node.__class__ in nodes.native_types or not node.is_potentially_variable():
            return float(pyo.value(node))
        if node.is_variable_type():
            return float(node.value) if node.fixed else operator.mul(*self._column(node))
        parts = [self._expression(part) for part in node.args]
        if all(isinstance(part, float) for part in parts):
            return float(pyo.value(node))
        if node.is_named_expression_type():
            return parts[0]
        if isinstance(node, nodes.SumExpression):
            curved = [part for part in parts if isinstance(part, self.scip.scip.GenExpr)]
            plain = [part for part in parts if not isinstance(part, self.scip.scip.GenExpr)]
            return reduce(operator.add, curved, self.scip.quicksum(plain))
        if isinstance(node, nodes.UnaryFunctionExpression):
            return self.functions[node.getname()](parts[0])
        if isinstance(node, nodes.PowExpression) and not isinstance(parts[1], float):
            logarithm = math.log(parts[0]) if isinstance(parts[0], float) else self.scip.log(parts[0])
            return self.scip.exp(parts[1] * logarithm)
        return node._apply_operation(parts)


def _bounds(variable: Variable) -> tuple[float, float]:
    low, high = variable.bounds
    return -math.inf if low is None else low, math.inf if high is None else high
