"""The one place that says "optimal", "global", "local" or "search"."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol

import numpy as np

from drcontracts.modelling import Component, Model, Variable
from drcontracts.modelling.members import active_rows, bounds_of, ranges_of, variables_of
from drcontracts.solvers.arrays.sizes import Sizes, first_sizes, moved
from drcontracts.solvers.arrays.structure import active_objective, ordered_sets
from drcontracts.solvers.gate.evaluation import Evaluation
from drcontracts.solvers.result import FAILED, FOUND, INFEASIBLE, UNBOUNDED, Proposal, SolverResult
from drcontracts.tolerances import ACCEPTED_GAP, AUDIT, TRACE

OPTIMAL = "optimal"
GLOBAL, LOCAL, SEARCH = "global", "local", "search"

FAR = 1e6  # times its size; a solver that sends a variable so far may have taken that for infinity


class Labelled(Protocol):
    """A solver's result, or a whole study's solution."""

    @property
    def optimality(self) -> str | None: ...


@dataclass(frozen=True)
class Inspection:
    """What the user's model says of a proposed point."""

    proposal: Proposal
    fault: str = ""  # why the point cannot be an answer
    objective: float = math.nan
    tolerance: float = math.nan  # within this of the objective, a bound is near
    is_far: bool = False


def decide(model: Model, proposals: Sequence[Proposal]) -> SolverResult:
    """Return the verdict on everything that has been proposed for a model, and leave its best point in it.

    A point counts only if it meets the user's own model. The best one is global if a valid bound is near, and local if
    its duals show that no small change gains anything. Otherwise it is only the best that was tried.
    """
    last, sense = proposals[-1], int(active_objective(model).sense)
    inspected = [inspect(model, proposal) for proposal in proposals if proposal.status == FOUND and proposal.point]
    feasible = [found for found in inspected if not found.fault]
    if not feasible:
        if last.status == FOUND:
            last = replace(last, status=FAILED, message=inspected[-1].fault if inspected else "it gave no point")
        return SolverResult(last.status, last.message, solver=last.solver)

    # Of points that are equally good, the last with duals has the most digits.
    lowest = min(sense * found.objective for found in feasible)
    tied = [found for found in feasible if sense * found.objective <= lowest + found.tolerance / 2]
    best = max(reversed(tied), key=lambda found: found.proposal.duals is not None)
    if best is not inspected[-1]:
        best = inspect(model, best.proposal)

    # A solver's own bound is worthless if it worked in units too coarse for this point.
    far = {id(found.proposal.sizes) for found in inspected if found.is_far}
    trusted = [
        proposal.bound
        for proposal in proposals
        if proposal.bound_precision <= best.tolerance and not (proposal.bound_precision and id(proposal.sizes) in far)
    ]
    gain = best.proposal.remaining_gain
    stationary = gain is not None and gain <= best.tolerance
    result = _label(best.objective, best.tolerance, trusted, sense, stationary=stationary)
    if last.status == UNBOUNDED and not is_global(result):
        return SolverResult(UNBOUNDED, last.message, solver=last.solver)
    chosen = best.proposal
    return replace(result, message=chosen.message, duals=chosen.duals, solver=chosen.solver, proposal=chosen)


def relabel(
    result: SolverResult, bound: float | None, *, objective: float | None = None, parts: Sequence[SolverResult] = ()
) -> SolverResult:
    """Return a result that `decide` has passed, judged against a bound on a wider problem than its own model.

    That is for an algorithm that solved one of many branches, offers or designs. If the bound was put together from
    other solves, they are its `parts`, and it counts only if all of them are global. A study whose objective is not one
    model's gives that `objective`, and gets no duals.
    """
    own = objective is None
    value = result.objective if objective is None else objective
    assert value is not None
    tolerance = result.tolerance if own or abs(value) <= result.tolerance else ACCEPTED_GAP * abs(value)
    bounds = [bound] if all(map(is_global, parts)) else []
    stationary = bool(parts) and all(part.optimality != SEARCH for part in parts)
    found = _label(value, tolerance, bounds, result.sense, stationary=stationary)
    kept = result if own else replace(result, duals=None, proposal=None)
    return replace(kept, objective=value, optimality=found.optimality, bound=found.bound, tolerance=tolerance)


def arithmetic(objective: float) -> SolverResult:
    """Return the verdict on a study that chooses nothing, such as a settlement. Its one answer is its own bound."""
    return replace(_label(objective, 0.0, [objective], 1), solver="none")


def _label(
    objective: float, tolerance: float, bounds: Sequence[float | None], sense: int, *, stationary: bool = False
) -> SolverResult:
    """Return what can be said of a feasible answer. A bound that the answer beats is wrong, and is dropped."""
    gaps = [sense * (objective - bound) for bound in bounds if bound is not None and math.isfinite(bound)]
    gap = min((max(gap, 0.0) for gap in gaps if gap >= -tolerance), default=None)
    optimality = GLOBAL if gap is not None and gap <= tolerance else LOCAL if stationary else SEARCH
    bound = None if gap is None else objective - sense * gap
    return SolverResult(
        OPTIMAL, objective=objective, optimality=optimality, bound=bound, tolerance=tolerance, sense=sense
    )


def is_global(result: Labelled) -> bool:
    return result.optimality == GLOBAL


def inspect(model: Model, proposal: Proposal) -> Inspection:
    """Load a proposed point, round its integers, put it inside its bounds, and evaluate the whole model there."""
    if proposal.point is not None:
        proposal.point.load()
    sizes = proposal.sizes or first_sizes(model)
    unusable, far = _settle_values(model, sizes)
    fault, objective, magnitude = _evaluate(model, sizes)
    endless = [variable for variable in far if math.isinf(bounds_of(variable)[variable.value > 0])]
    if endless and not fault:
        # A variable that nothing holds back drifts far under an interior-point method. That is harmless.
        with moved(endless, [variable.value / 2 for variable in endless]):
            fault, nearer, _ = _evaluate(model, sizes)
        if fault or int(active_objective(model).sense) * (nearer - objective) > 0:
            fault = f"{endless[0].name} is {endless[0].value:.3g}, which may stand for infinity"
    return Inspection(proposal, unusable or fault, objective, ACCEPTED_GAP * magnitude, bool(far))


def _evaluate(model: Model, sizes: Sizes) -> tuple[str, float, float]:
    """Return what the present values break, if anything, with the objective and its magnitude."""
    evaluation, rows = Evaluation(sizes), active_rows(model)
    objective, magnitude = evaluation.objective(active_objective(model))
    room = np.nan_to_num(evaluation.relative_slack(rows), nan=-np.inf)
    broken = [rows[int(room.argmin())]] if room.min(initial=0.0) < -AUDIT else []
    broken += [ordered for ordered in ordered_sets(model) if not _holds(ordered, sizes)]
    fault = f"its point breaks {broken[0].name}" if broken else ""
    return fault if math.isfinite(objective) else "the objective is not defined at its point", objective, magnitude


def contradiction(model: Model) -> SolverResult | None:
    """Return "infeasible" if the model fixes a variable outside its bounds or its domain, which no solver would see."""
    fixed = [variable for variable in variables_of(model) if variable.fixed and variable.value is not None]
    lower, upper, integer = ranges_of(fixed)
    values = np.array([variable.value for variable in fixed], dtype=float)
    allowed = np.clip(np.where(integer, values.round(), values), lower, upper)
    for k in np.flatnonzero(np.abs(values - allowed) > AUDIT * np.abs(values)).tolist():
        if abs(values[k] - allowed[k]) > TRACE * first_sizes(model).of(fixed[k]):
            return SolverResult(INFEASIBLE, f"{fixed[k].name} is fixed at {values[k]:g}, which it may not be")
    return None


def runaway(objectives: Sequence[float], sense: int, solver: str) -> SolverResult:
    """Return the verdict on a point that went much further at every attempt, where it had these objectives.

    The model is called unbounded if the gains do not die away. If they do, the best value is never reached.
    """
    gains = [sense * (before - after) for before, after in pairwise(objectives)]
    if gains and all(gain > gains[0] / 4 > 0 for gain in gains):
        return SolverResult(UNBOUNDED, "the objective goes on improving as a variable grows without end", solver=solver)
    return SolverResult(FAILED, "a variable grows without end, so no point is the best; give it a bound", solver=solver)


def _settle_values(model: Model, sizes: Sizes) -> tuple[str, list[Variable]]:
    """Round the integers and put each value inside its bounds. Return any fault, and the variables far out."""
    variables = [variable for variable in variables_of(model) if not variable.fixed and variable.value is not None]
    given = np.array([variable.value for variable in variables], dtype=float)
    if not np.isfinite(given).all():
        return f"it gives {variables[int(np.isfinite(given).argmin())].name} no finite value", []
    lower, upper, integer = ranges_of(variables)
    lower, upper = np.where(integer, np.ceil(lower - TRACE), lower), np.where(integer, np.floor(upper + TRACE), upper)
    if (empty := lower > upper).any():
        return f"{variables[int(empty.argmax())].name} has no value within its bounds", []
    values = np.clip(np.where(integer, given.round(), given), lower, upper)
    for k in np.flatnonzero(values != given).tolist():
        variables[k].set_value(float(values[k]), skip_validation=True)
    smallest = min([1.0, *sizes.declared.values(), *sizes.inferred.values()])
    large = np.flatnonzero(~integer & (np.abs(values) > FAR * smallest)).tolist()
    return "", [variables[k] for k in large if abs(values[k]) > FAR * sizes.of(variables[k])]


def _holds(ordered: Component, sizes: Sizes) -> bool:
    """Return whether an ordered set's members that are not zero are few enough, and next to each other."""
    members = [variable for variable, _ in sorted(ordered.get_items(), key=lambda item: item[1])]
    used = [k for k, variable in enumerate(members) if abs(variable.value or 0.0) > TRACE * sizes.of(variable)]
    return not used or used[-1] - used[0] < ordered.level
