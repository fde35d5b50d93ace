"""SCIP's search, inside a proven box, with Ipopt after it for digits and duals."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException

from drcontracts.errors import InputError
from drcontracts.modelling import Model, Variable
from drcontracts.solvers.arrays.conditions import Optimum
from drcontracts.solvers.arrays.operators import OF_IPOPT
from drcontracts.solvers.arrays.program import Program, translate
from drcontracts.solvers.arrays.structure import Structure
from drcontracts.solvers.drivers import scip
from drcontracts.solvers.drivers.ipopt import Descent, Driver, Ipopt
from drcontracts.solvers.drivers.repair import repair
from drcontracts.solvers.drivers.starts import better
from drcontracts.solvers.gate.proof import Box, is_global, proven_box
from drcontracts.solvers.result import (
    GLOBAL,
    INFEASIBLE,
    OPTIMAL,
    SEARCH,
    UNBOUNDED,
    Settings,
    SolverResult,
)
from drcontracts.tolerances import ACCEPTED_GAP

INTEGER_PATIENCE = 6  # times the usual budget: with integers, nothing stands behind SCIP


def prove(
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
    best = better(best, _polish(program, ipopt, own))
    if best.optimum is not None:
        result = best.optimum.report(program.scaling, GLOBAL, found.message)
        bound = consistent(found.bound, result, program)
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
                bound = polished.bound if proven else consistent(found.bound, polished, program)
                result = _as_found(replace(found, objective=polished.objective, bound=bound))
    finally:
        for variable in integers:
            variable.unfix()
    return result


def _run_boxed(
    structure: Structure,
    program: Program | None,
    ipopt: Ipopt,
    options: Mapping[str, object],
    feasible: np.ndarray | None,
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
    return better(found, Descent(OPTIMAL, "polished", mended)) if mended.error <= ACCEPTED_GAP else found


def consistent(bound: float | None, result: SolverResult, program: Program) -> float | None:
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


def _variables(model: Model) -> list[Variable]:
    return list(model.component_data_objects(pyo.Var))
