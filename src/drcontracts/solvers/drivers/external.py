"""Any other solver that Pyomo finds. Its answers are checked like our own."""

from __future__ import annotations

import logging
import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from drcontracts.errors import InputError
from drcontracts.modelling import Model, Row, Variable
from drcontracts.modelling.summands import summands
from drcontracts.solvers.arrays.operators import OF_IPOPT
from drcontracts.solvers.arrays.program import translate
from drcontracts.solvers.arrays.sizes import Sizes, usual_magnitude
from drcontracts.solvers.arrays.structure import Structure, active_objective
from drcontracts.solvers.drivers.repair import repair
from drcontracts.solvers.drivers.silence import silence
from drcontracts.solvers.gate.proof import is_convex, with_convex_lagrangian
from drcontracts.solvers.result import FAILED, FOUND, INFEASIBLE, STOPPED, UNBOUNDED, Point, Proposal, Settings
from drcontracts.tolerances import ACCEPTED_GAP, GOOD_GAP

_STATUS = {
    "optimal": FOUND,
    "locallyOptimal": FOUND,
    "globallyOptimal": FOUND,
    "infeasible": INFEASIBLE,
    "unbounded": UNBOUNDED,
    "maxTimeLimit": STOPPED,
    "maxIterations": STOPPED,
    "maxEvaluations": STOPPED,
    "feasible": STOPPED,
}
# Each solver's own options for its time limit and its integer gap. Pyomo's `timelimit` does not reach the first three.
_OWN_OPTIONS = {
    "gurobi": ("TimeLimit", "MIPGap"),
    "cplex": ("timelimit", "mip_tolerances_mipgap"),
    "xpress": ("timelimit", "miprelstop"),
    "mosek": ("dparam.optimizer_max_time", None),
    "glpk": ("tmlim", None),
    "cbc": ("seconds", None),
}
_WITHOUT_DUALS = "scip_"  # Pyomo's own link to SCIP raises when it is asked for them
_HONOUR_PYOMOS_LIMIT = ("appsi_", "baron", "scip_")


def available(name: str) -> bool:
    with LoggingIntercept(module="pyomo", level=logging.ERROR), silence():
        try:
            return bool(pyo.SolverFactory(name).available(exception_flag=False))
        except Exception:
            return False


def solve(name: str, structure: Structure, settings: Settings) -> Proposal:
    """Run the solver on a scaled copy of the model, and return its proposal in the user's units."""
    model = structure.model
    variables = list(model.component_data_objects(pyo.Var))
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    scaled = _scaled_copy(model, structure.sizes, variables, constraints)
    # Solvers disagree on the signs of a maximisation's duals, and agree on a minimisation's.
    goal = active_objective(scaled)
    sense, factor = int(goal.sense), scaled.scaling_factor
    goal.set_value(sense * goal.expr)
    goal.sense = pyo.minimize
    if not structure.discrete and structure.compiled is not None and not name.startswith(_WITHOUT_DUALS):
        scaled.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    verdict, scaled_bound = _run(name, scaled, structure, settings)
    if verdict in ("infeasibleOrUnbounded", "unbounded", "other"):  # without an objective it cannot be unbounded
        goal.set_value(0 * next(v for v in scaled.component_data_objects(pyo.Var) if not v.fixed))
        again = _run(name, scaled, structure, settings)[0]
        verdict = {"optimal": "unbounded", "infeasibleOrUnbounded": "infeasible"}.get(again, again)
    if (status := _STATUS.get(verdict, FAILED)) != FOUND:
        return Proposal(status, verdict)

    copies = zip(variables, scaled.component_data_objects(pyo.Var))
    found = [(own, copy.value / factor[copy]) for own, copy in copies if copy.value is not None and not own.fixed]
    point = Point([variable for variable, _ in found], [value for _, value in found])
    if structure.discrete or not structure.operators.keys() <= OF_IPOPT:
        # A solver that is not known may have searched only locally, so its bound holds only in a convex model.
        bound = sense * scaled_bound / factor[goal] if is_convex(structure) else None
        return Proposal(FOUND, verdict, point, bound, bound_precision=GOOD_GAP / factor[goal])
    point.load()
    given = scaled.component("dual") or {}
    rows = scaled.component_data_objects(pyo.Constraint, active=True)
    duals = {row: sense * given.get(copy, 0.0) * factor[copy] / factor[goal] for row, copy in zip(constraints, rows)}
    return replace(_checked(structure, duals, settings), message=verdict)


def _checked(structure: Structure, duals: dict[Row, float], settings: Settings) -> Proposal:
    """Return the solver's point, repaired to meet the optimality conditions, with the bound that they prove."""
    program = translate(structure.model, structure.sizes)
    scaling = program.scaling
    claimed = program.at(scaling.read(), np.array([duals[row] for row in scaling.constraints]) / scaling.dual_units)
    optimum = repair(program, claimed, settings)
    if optimum.error > ACCEPTED_GAP:
        return Proposal(FAILED, "its answer misses the optimality conditions", scaling.point(claimed.values))
    if proven := with_convex_lagrangian(structure, program, optimum):
        return proven.propose(scaling, "", convex=True)
    return optimum.propose(scaling, "", convex=False, saddle=optimum.may_be_a_saddle)


def _run(name: str, scaled: Model, structure: Structure, settings: Settings) -> tuple[str, float]:
    """Run the solver through Pyomo, and return its verdict and its bound."""
    solver = pyo.SolverFactory(name)
    options, keywords = _limits(name, solver, structure, settings)
    try:
        with LoggingIntercept(module="pyomo"), silence():
            if name.endswith("_persistent") and hasattr(solver, "set_instance"):
                solver.set_instance(scaled)
            outcome = solver.solve(scaled, load_solutions=False, options=options | dict(settings.options), **keywords)
            verdict = str(outcome.solver.termination_condition)
            if _STATUS.get(verdict) == FOUND:
                scaled.solutions.load_from(outcome)
    except Exception as error:
        if type(error).__name__ == "TimeoutExpired" or not settings.seconds_left:
            return "maxTimeLimit", math.nan
        reason = (str(error).strip() or type(error).__name__).splitlines()[0]
        raise InputError(f"{name} cannot take this {structure} model or these options ({reason})") from error
    if verdict == "userInterrupt":
        raise KeyboardInterrupt
    if verdict not in _STATUS and not settings.seconds_left:
        verdict = "maxTimeLimit"
    bound = outcome.problem.lower_bound
    return verdict, float(bound) if isinstance(bound, int | float) else math.nan


def _limits(name: str, solver: Any, structure: Structure, settings: Settings) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the options, and Pyomo's own keywords, that set the time limit and close the integer gap."""
    family, seconds = name.removeprefix("appsi_").partition("_")[0], settings.seconds_left
    time_option, gap_option = _OWN_OPTIONS.get(family, (None, None))
    options: dict[str, Any] = {gap_option: GOOD_GAP} if gap_option and structure.integer else {}
    if seconds == math.inf:
        return options, {}
    if name.startswith(_HONOUR_PYOMOS_LIMIT) or name.endswith("_v2"):
        return options, {"timelimit": seconds}
    if time_option is not None:
        return options | {time_option: math.ceil(seconds) if family == "glpk" else seconds}, {}
    if hasattr(solver, "executable"):  # Pyomo ends such a solver's process
        return options, {"timelimit": seconds}
    raise InputError(f"a time limit cannot be passed to {name}; set the solver's own option instead")


def _scaled_copy(model: Model, sizes: Sizes, variables: list[Variable], constraints: list[Row]) -> Model:
    """Return a copy of the model in scaled units, whose suffix `scaling_factor` gives the way back."""
    units = [sizes.of(variable) if variable.is_continuous() else 1.0 for variable in variables]
    units += [usual_magnitude(summands(constraint.body), sizes) for constraint in constraints]
    units.append(sizes.objective or usual_magnitude(summands(active_objective(model).expr), sizes))
    copy = model.clone()
    for suffix in list(copy.component_objects(pyo.Suffix)):
        suffix.parent_block().del_component(suffix)
    copy.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    components = [
        *copy.component_data_objects(pyo.Var),
        *copy.component_data_objects(pyo.Constraint, active=True),
    ]
    for component, unit in zip([*components, active_objective(copy)], units):
        copy.scaling_factor[component] = 1 / unit
    with LoggingIntercept(module="pyomo"):
        pyo.TransformationFactory("core.scale_model").apply_to(copy, rename=False)
    return copy
