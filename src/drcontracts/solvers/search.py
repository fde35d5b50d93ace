"""Find the best point of a model that HiGHS cannot take, and say what is proven of it."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException

from drcontracts.errors import InputError
from drcontracts.modelling import Model
from drcontracts.solvers import scip
from drcontracts.solvers.conditions import Optimum
from drcontracts.solvers.convexity import Convexity
from drcontracts.solvers.ipopt import Descent, Driver, Ipopt
from drcontracts.solvers.operators import OF_IPOPT, OF_SCIP, PERIODIC
from drcontracts.solvers.program import Program, translate
from drcontracts.solvers.proof import Box, is_global, proven_box
from drcontracts.solvers.repair import repair
from drcontracts.solvers.result import (
    FAILED,
    GLOBAL,
    INFEASIBLE,
    LOCAL,
    OPTIMAL,
    SEARCH,
    STOPPED,
    UNBOUNDED,
    Settings,
    SolverResult,
)
from drcontracts.solvers.structure import Structure, active_objective
from drcontracts.tolerances import ACCEPTED_GAP, GOOD_GAP

SMALL = 500  # variables; SCIP rarely closes its gap on more
STARTS = ((1000, 8), (20_000, 3))  # further starts, by the most variables and rows together
SMALL_POWER_FLOW = 300  # beyond, further starts mostly fail, and slowly
NUDGE = 1e-2  # how far to step off a point that may be a saddle
INTEGER_PATIENCE = 6  # times the usual budget: with integers, nothing stands behind SCIP


def locally(structure: Structure, settings: Settings, drive: Driver, *, may_use_scip: bool) -> SolverResult:
    """Ipopt; and unless that proves its own answer best, SCIP or further starts."""
    try:
        program = translate(structure.model)
    except InfeasibleConstraintException as error:
        return SolverResult(INFEASIBLE, str(error))
    ipopt = Ipopt(drive, settings)
    result = _search(structure, program, ipopt, may_use_scip and _suits_scip(structure, program, settings))
    return replace(result, iterations=ipopt.iterations)


def _search(structure: Structure, program: Program, ipopt: Ipopt, use_scip: bool) -> SolverResult:
    settings = ipopt.settings
    if use_scip and "abs" in structure.operators:  # Ipopt would circle a kink for thousands of steps
        best = ipopt.scout(program, program.start)
    else:
        best = ipopt.descend(program, program.start, warm=settings.warm)
    if best.optimum is not None and is_global(structure, program, best.optimum):
        return best.optimum.report(program.scaling, GLOBAL, best.message)
    stopped = best.status == STOPPED and (not settings.seconds_left or "max_iter" in settings.options)
    if stopped or (best.status in (INFEASIBLE, UNBOUNDED) and structure.convex):
        return SolverResult(best.status, best.message)

    bound, spent = None, 0.0
    if use_scip:
        started = time.perf_counter()
        best, proven, bound = _prove(structure, program, ipopt, best)
        spent = time.perf_counter() - started
        if proven is not None:
            return replace(proven, solver="scip", proof_seconds=spent)
    best = _further_starts(structure, program, ipopt, best)
    if best.optimum is not None:
        if is_global(structure, program, best.optimum):
            return replace(best.optimum.report(program.scaling, GLOBAL, best.message), proof_seconds=spent)
        result = best.optimum.report(program.scaling, LOCAL, best.message)
        return replace(result, bound=_consistent(bound, result, program), proof_seconds=spent)
    if best.status == INFEASIBLE:
        # A power flow starts from a physical state, so there the verdict is to be trusted, if not proven.
        status = INFEASIBLE if PERIODIC & structure.operators.keys() else FAILED
        return SolverResult(status, "no feasible point was found; the model is not convex, so that is no proof")
    return SolverResult(best.status, best.message, proof_seconds=spent)


def _suits_scip(structure: Structure, program: Program, settings: Settings) -> bool:
    """Not a power flow, on which it would only use up its time."""
    known = structure.operators.keys() <= OF_SCIP - PERIODIC
    worthwhile = len(program.start) <= SMALL and settings.proof_seconds > 0 and not settings.warm
    return known and worthwhile


def _prove(
    structure: Structure, program: Program, ipopt: Ipopt, best: Descent
) -> tuple[Descent, SolverResult | None, float | None]:
    """The better of Ipopt's point and SCIP's; the final result, if SCIP settles it; and SCIP's bound."""
    seconds = min(ipopt.settings.proof_seconds, ipopt.settings.seconds_left / 2)
    feasible = None if best.optimum is None else best.optimum.values
    found = _run_boxed(structure, program, Ipopt(ipopt.drive, Settings(time.perf_counter() + seconds)), {}, feasible)
    if found.status == UNBOUNDED or (found.status == INFEASIBLE and feasible is None):
        return best, SolverResult(found.status, found.message), None
    if found.objective is None:
        return best, None, None
    own = program.scaling.read()
    best = _better(best, _polish(program, ipopt, own))
    if best.optimum is not None:
        result = best.optimum.report(program.scaling, GLOBAL, found.message)
        bound = _consistent(found.bound, result, program)
        if _closed(result.objective, bound, found.unit):
            return best, replace(result, bound=bound), bound
        if bound is None or found.status != OPTIMAL:
            return best, None, bound
    program.scaling.load(own)  # it has no duals, as at a kink or a point cut off from the rest
    return best, _as_found(found), found.bound


def globally(structure: Structure, settings: Settings, drive: Driver, *, named: bool) -> SolverResult:
    """SCIP, then Ipopt on the continuous variables for more digits."""
    model, started = structure.model, time.perf_counter()
    budget = np.inf if named or settings.deadline < np.inf else INTEGER_PATIENCE * Settings().proof_seconds
    smooth = structure.operators.keys() <= OF_IPOPT and not structure.sos
    needs_box = smooth and structure.shape not in ("linear", "convex quadratic")
    timed = Ipopt(drive, Settings(min(settings.deadline, started + budget)))
    found = _run_boxed(structure, _program(model) if needs_box else None, timed, settings.options, None)
    own_budget = found.message == "timelimit" and budget < np.inf and "limits/time" not in settings.options
    if found.objective is None or (found.status != OPTIMAL and not own_budget):
        return SolverResult(found.status, found.message)

    result, integers = _as_found(found), [v for v in _variables(model) if not v.fixed and not v.is_continuous()]
    for variable in integers:
        variable.fix(variable.value or 0)
    try:
        program = _program(model) if smooth else None
        optimum = (
            program and _polish(program, Ipopt(drive, Settings(settings.deadline)), program.scaling.read()).optimum
        )
        if program and optimum:
            unit = program.scaling.objective_unit
            improved = optimum.objective <= found.objective / unit
            if improved or _closed(optimum.objective * unit, found.objective, found.unit):
                proven = not integers and is_global(structure, program, optimum)
                polished = optimum.report(program.scaling, GLOBAL, found.message)
                bound = polished.bound if proven else _consistent(found.bound, polished, program)
                result = _as_found(replace(found, objective=polished.objective, bound=bound))
    finally:
        for variable in integers:
            variable.unfix()
    return result


def _run_boxed(
    structure: Structure, program: Program | None, ipopt: Ipopt, options: Any, feasible: np.ndarray | None
) -> scip.Finding:
    model, settings, box = structure.model, ipopt.settings, Box()
    if program is not None and feasible is None:
        first = scip.run(model, settings.seconds_left, dict(options) | {"limits/solutions": 1}, box, start=False)
        if first.message != "sollimit" or first.objective is None:
            return first
        feasible = program.scaling.read()
    if program is not None and feasible is not None:
        box = proven_box(structure, program, feasible, ipopt)
        program.scaling.load(feasible)
    return scip.run(model, settings.seconds_left, options, box, start=feasible is not None)


def _as_found(found: scip.Finding) -> SolverResult:
    optimality = GLOBAL if _closed(found.objective, found.bound, found.unit) else SEARCH
    return SolverResult(OPTIMAL, found.message, found.objective, optimality=optimality, bound=found.bound)


def _closed(objective: float | None, bound: float | None, unit: float) -> bool:
    """SCIP's own tolerance is on the objective's terms, which may be larger than their sum."""
    if objective is None or bound is None:
        return False
    return abs(bound - objective) <= ACCEPTED_GAP * max(abs(objective), unit)


def _polish(program: Program, ipopt: Ipopt, values: np.ndarray) -> Descent:
    """Ipopt needs room around a point. Where it drifts off to a worse one, Newton's method starts from the first."""
    found = ipopt.refine(program, values)
    given = program.at(values, np.zeros(len(program.row_lower)))
    if found.optimum is not None and found.optimum.objective <= given.objective + ACCEPTED_GAP * given.size:
        return found
    mended = repair(program, given, ipopt.settings)
    return _better(found, Descent(OPTIMAL, "polished", mended)) if mended.error <= ACCEPTED_GAP else found


def _further_starts(structure: Structure, program: Program, ipopt: Ipopt, best: Descent) -> Descent:
    rng = np.random.default_rng(0)
    centre = program.start if best.optimum is None else best.optimum.values
    for start in _starts(program, centre, 0 if ipopt.settings.warm else _how_many(structure, program), rng):
        if ipopt.settings.seconds_left:
            best = _better(best, ipopt.scout(program, start))
    while best.optimum is not None and best.optimum.may_be_a_saddle:
        nudged = best.optimum.values + NUDGE * rng.standard_normal(len(centre))
        nudges = (np.clip(point, program.lower, program.upper) for point in (nudged, 2 * best.optimum.values - nudged))
        before = best
        for start in nudges:
            best = _better(best, ipopt.scout(program, start))
        if not ipopt.settings.seconds_left:
            return Descent(STOPPED, "time limit reached")
        if best is before:
            break
    return best


def _how_many(structure: Structure, program: Program) -> int:
    size, objective = len(program.start) + len(program.row_lower), active_objective(structure.model)
    large_power_flow = bool(PERIODIC & structure.operators.keys()) and size > SMALL_POWER_FLOW
    if large_power_flow and Convexity(structure.model).convex_sum([(int(objective.sense), objective.expr)]):
        return 0
    return next((starts for most, starts in STARTS if size <= most), 0)


def _starts(program: Program, centre: np.ndarray, count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Across each variable's range. Every other start keeps free variables, such as angles, near where they were."""
    for k in range(count):
        reach = np.where(np.isinf(program.lower) & np.isinf(program.upper), 1.0 if k % 2 else NUDGE, 1.0)
        reach = reach * (1 + np.abs(centre))
        low = np.where(np.isfinite(program.lower), program.lower, centre - reach)
        high = np.where(np.isfinite(program.upper), program.upper, centre + reach)
        yield rng.uniform(low, high)


def _better(old: Descent, new: Descent) -> Descent:
    if new.optimum is None or old.status == UNBOUNDED:
        return old
    if old.optimum is None or new.optimum.objective < old.optimum.objective - GOOD_GAP * old.optimum.size:
        return new
    return old


def _consistent(bound: float | None, result: SolverResult, program: Program) -> float | None:
    """A bound that a feasible point beats by more than rounding proves nothing."""
    if bound is None or result.optimum is None:
        return None
    optimum: Optimum = result.optimum[0]
    lead = bound / program.scaling.objective_unit - optimum.objective
    if lead > ACCEPTED_GAP * optimum.size:
        return None
    return result.objective if lead > 0 else bound


def _program(model: Model) -> Program | None:
    try:
        program = translate(model)
    except (InfeasibleConstraintException, InputError):
        return None
    return program if len(program.start) else None


def _variables(model: Model) -> list[Any]:
    return list(model.component_data_objects(pyo.Var))
