"""SCIP, for the global optimum of a model that has integers or is not convex."""

from __future__ import annotations

import math
import operator
import sys
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from drcontracts.errors import InputError, SolveError
from drcontracts.modelling import Expression, Variable
from drcontracts.modelling.members import active_rows, bounds_of, limits_of
from drcontracts.modelling.summands import Summands, summands
from drcontracts.solvers.arrays.sizes import usual_magnitude
from drcontracts.solvers.arrays.structure import Structure, active_objective, ordered_sets
from drcontracts.solvers.arrays.symbols import Translator
from drcontracts.solvers.control import interruptibly
from drcontracts.solvers.drivers.silence import log_is_wanted, silence
from drcontracts.solvers.gate.evaluation import Evaluation
from drcontracts.solvers.result import FAILED, FOUND, INFEASIBLE, STOPPED, UNBOUNDED, Point, Proposal, Settings
from drcontracts.tolerances import ACCEPTED_GAP, FEASIBLE, NEGLIGIBLE, SMALL_OBJECTIVE

# SCIP's usual 1e-6 leaves a quadratic's optimum wrong in the third digit.
_OPTIONS = {"numerics/feastol": FEASIBLE, "limits/gap": 1e-7, "limits/absgap": FEASIBLE, "misc/catchctrlc": False}
_STATUS = {"optimal": FOUND, "gaplimit": FOUND, "infeasible": INFEASIBLE, "unbounded": UNBOUNDED}
_INFINITE = 1e19  # SCIP's own infinity is 1e20
# A penalty's weight, in units of the objective, and the finest unit for its variable, as a share of its size.
_HEAVY, _MILD, _FINEST = 1e3, 10.0, 1e-6

Box = Mapping[int, tuple[float, float]]  # bounds that hold the optimum, by the variable's id, in the user's units


def run(structure: Structure, settings: Settings, box: Box, *, start: bool) -> Proposal:
    """Return SCIP's proposal. It has SCIP's best point and its bound even where SCIP stopped early.

    With `start`, the variables' values are a feasible point to beat.
    """
    try:
        with silence():
            stated = _Translation(structure, box, start)
    except (InputError, SolveError):
        raise
    except Exception as error:  # SCIP raises no class of its own, as for a coefficient beyond its infinity
        return Proposal(FAILED, str(error), solver="scip")
    try:
        with silence():  # SCIP's linear solver prints its complaints, whatever SCIP is told
            return _run(stated, settings, start)
    finally:
        if sys.exc_info()[0] is not KeyboardInterrupt:
            stated.on_own_thread(stated.solver.freeProb)


def _run(stated: _Translation, settings: Settings, start: bool) -> Proposal:
    """Set the options, let SCIP search, and return what it found in the user's units."""
    solver, unit = stated.solver, stated.objective_unit
    limit = {"limits/time": min(settings.seconds_left, _INFINITE)}
    if (magnitude := stated.sizes.objective or stated.magnitude_at_start) is not None:
        # It is then known how near the gate needs the bound, and the last digits can take most of a search.
        limit |= {"limits/gap": 0.0, "limits/absgap": ACCEPTED_GAP / 4 * magnitude / abs(unit)}
    for name, value in (_OPTIONS | limit | dict(settings.options)).items():
        try:
            solver.setParam(name, value)
        except (KeyError, ValueError, TypeError, LookupError):
            raise InputError(f"SCIP does not accept the option {name} = {value!r}") from None
    if start:
        stated.suggest()
    try:
        stated.on_own_thread(solver.optimizeNogil)
    except Exception as error:  # numerical trouble inside SCIP
        return Proposal(FAILED, str(error), solver="scip")
    verdict: str = solver.getStatus()
    if verdict == "inforunbd":
        verdict = stated.infeasible_or_unbounded()
    status = _STATUS.get(verdict, STOPPED if verdict.endswith("limit") else FAILED)
    if status in (INFEASIBLE, UNBOUNDED) and stated.out_of_scale:
        return Proposal(FAILED, f"{verdict}, but its coefficients are too far apart to trust that", solver="scip")
    if status not in (FOUND, STOPPED):
        return Proposal(status, verdict, solver="scip")
    bound = solver.getDualbound() * unit + stated.constant if abs(solver.getDualbound()) < _INFINITE else None
    point = stated.best_point() if solver.getNSols() else None
    precision = FEASIBLE * abs(unit)
    return Proposal(status, verdict, point, bound, precision, solver="scip", out_of_time=verdict == "timelimit")


class _Translation:
    """The model in SCIP's terms, scaled. Pyomo's own link can be neither interrupted nor given a start."""

    def __init__(self, structure: Structure, box: Box, start: bool) -> None:
        """State the objective as a variable that bounds it, and every row in units of its usual magnitude."""
        import pyscipopt

        model, sizes = structure.model, structure.sizes
        self.scip, self.solver, self.box, self.sizes = pyscipopt, pyscipopt.Model(), box, sizes
        self.solver.hideOutput(not log_is_wanted())
        self.columns: dict[int, tuple[Variable, Any, float]] = {}  # the variable, SCIP's, and its unit
        self.out_of_scale = False  # whether SCIP would take a coefficient for zero, or overflow on it
        self.translated = Translator(lambda variable: operator.mul(*self._column(variable)), self._functions())

        self.objective = active_objective(model)
        goal, sense = summands(self.objective.expr), int(self.objective.sense)
        unit = sizes.objective or usual_magnitude(goal, sizes)
        self.magnitude_at_start = None
        if start:  # it may be a poor one, such as doing nothing, so it counts only within reach of the usual magnitude
            magnitude = Evaluation(sizes).objective(self.objective)[1]
            self.magnitude_at_start = min(max(magnitude, SMALL_OBJECTIVE * unit), unit / SMALL_OBJECTIVE)
            unit = min(unit, self.magnitude_at_start)
        self.objective_unit = sense * unit
        goal = self._with_mild_penalties(goal)
        self.constant = math.fsum(goal.constants)
        self.goal = self.solver.addVar(lb=None, obj=1.0)  # SCIP's objective must be linear
        self.solver.addCons(self._between(self._varying(goal, self.objective_unit) - self.goal, -math.inf, 0.0))

        for row in active_rows(model):
            parts = summands(row.body)
            unit, constant = usual_magnitude(parts, sizes), math.fsum(parts.constants)
            if any(map(math.isfinite, ends := [(end - constant) / unit for end in limits_of(row)])):
                self.solver.addCons(self._between(self._varying(parts, unit), *ends))
        for ordered in ordered_sets(model):
            variables, weights = zip(*ordered.get_items())
            add = self.solver.addConsSOS1 if ordered.level == 1 else self.solver.addConsSOS2
            add([self._column(variable)[0] for variable in variables], list(weights))

    def _with_mild_penalties(self, goal: Summands) -> Summands:
        """Return the objective with each heavy penalty made mild, by giving its variable a finer unit.

        SCIP lets a variable pass its bound by 1e-8, and under a weight of 1e8 that gains a whole unit. Where even the
        finest unit is not enough, the weight is lowered too. That only relaxes the model, so the bound still holds.
        """
        linear, constants, finer_sizes = [], list(goal.constants), {}
        heavy = _HEAVY if self.sizes.objective is None else _MILD
        weights = ComponentMap()
        for weight, variable in goal.linear:
            weights[variable] = weights.get(variable, 0.0) + weight
        for variable, weight in weights.items():
            ratio = weight * self.sizes.of(variable) / self.objective_unit
            pressed_to = bounds_of(variable)[ratio < 0]
            if variable.is_continuous() and abs(ratio) > heavy and math.isfinite(pressed_to):
                finer = max(_MILD / abs(ratio), _FINEST)
                finer_sizes[id(variable)] = self.sizes.of(variable) * finer
                lowered = weight * _MILD / abs(ratio) / finer
                constants.append((weight - lowered) * pressed_to)
                weight = lowered
            linear.append((weight, variable))
        self.sizes = self.sizes.changed(finer_sizes)
        return Summands(constants, linear, goal.curved)

    def on_own_thread(self, work: Callable[[], None]) -> None:
        """Run on one lasting thread. SCIP's derivatives number the threads they meet, and crash past a few dozen."""
        interruptibly(work, self.solver.interruptSolve, same_thread=True)

    def suggest(self) -> None:
        point = self.solver.createSol()
        for variable, column, unit in self.columns.values():
            self.solver.setSolVal(point, column, (variable.value or 0.0) / unit)
        self.solver.setSolVal(point, self.goal, (pyo.value(self.objective) - self.constant) / self.objective_unit)
        self.solver.addSol(point)

    def best_point(self) -> Point:
        best = self.solver.getBestSol()
        free = [entry for entry in self.columns.values() if not entry[0].fixed]
        return Point([entry[0] for entry in free], [self.solver.getSolVal(best, own) * unit for _, own, unit in free])

    def infeasible_or_unbounded(self) -> str:
        self.on_own_thread(self.solver.freeTransform)
        self.solver.setObjective(0 * self.goal)
        self.on_own_thread(self.solver.optimizeNogil)
        return "unbounded" if self.solver.getNSols() else self.solver.getStatus()

    def _varying(self, parts: Summands, unit: float) -> Any:
        return self._sum([weight / unit * self.translated(node) for weight, node in [*parts.linear, *parts.curved]])

    def _between(self, body: Expression, lower: float, upper: float) -> Any:
        if isinstance(body, self.scip.Expr):  # SCIP drops the constant term of a polynomial row
            constant = body.terms.get(self.scip.scip.Term(), 0.0)
            body, lower, upper = body - constant, lower - constant, upper - constant
            self.out_of_scale |= any(n and not NEGLIGIBLE < abs(n) < 1 / NEGLIGIBLE for n in body.terms.values())
        return self.scip.ExprCons(body, *(end if math.isfinite(end) else None for end in (lower, upper)))

    def _column(self, variable: Variable) -> tuple[Any, float]:
        if id(variable) not in self.columns:
            unit = self.sizes.of(variable) if variable.is_continuous() else 1.0
            ends = (variable.value,) * 2 if variable.fixed else self.box.get(id(variable)) or bounds_of(variable)
            low, high = (float(end / unit) if abs(end / unit) < _INFINITE else None for end in ends)
            column = self.solver.addVar(vtype="C" if variable.is_continuous() else "I", lb=low, ub=high)
            self.columns[id(variable)] = variable, column, unit
        return self.columns[id(variable)][1:]

    def _sum(self, parts: list[Any]) -> Any:
        general = [part for part in parts if isinstance(part, self.scip.scip.GenExpr)]
        polynomial = [part for part in parts if not isinstance(part, self.scip.scip.GenExpr)]
        return reduce(operator.add, general, self.scip.quicksum(polynomial))

    def _functions(self) -> dict[str, Callable[..., Any]]:
        """Return Pyomo's operators in terms of those that SCIP has."""
        scip = self.scip

        def log(argument: Any) -> Any:
            scale = self._scale_of(argument)
            return scip.log(argument / scale) + math.log(scale)

        def power(base: Any, exponent: Any) -> Any:
            if not isinstance(exponent, float):
                return scip.exp(exponent * (math.log(base) if isinstance(base, float) else log(base)))
            scale = 1.0 if exponent > 0 and exponent.is_integer() else self._scale_of(base)
            return scale**exponent * (base / scale) ** exponent

        return {name: getattr(scip, name) for name in ("exp", "sin", "cos")} | {
            "sum": self._sum,
            "pow": power,
            "log": log,
            "abs": abs,
            "div": lambda top, bottom: top / bottom if isinstance(bottom, float) else top * power(bottom, -1.0),
            "sqrt": lambda x: power(x, 0.5),
            "log10": lambda x: log(x) / math.log(10),
            "tan": lambda x: scip.sin(x) / scip.cos(x),
            "tanh": lambda x: 1 - 2 / (scip.exp(2 * x) + 1),
        }

    def _scale_of(self, argument: Any) -> float:
        """Return a number to take out of a logarithm or a power. SCIP keeps what is left above 1e-9, in any units."""
        if not isinstance(argument, self.scip.Expr):
            return 1.0
        largest = max(map(abs, argument.terms.values()), default=0.0) or 1.0
        return min(largest, 1.0) if argument.terms.get(self.scip.scip.Term()) else largest
