"""The one place that says "optimal", "global", "local" or "search"."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Protocol

import numpy as np

from drcontracts.modelling import Model
from drcontracts.modelling.members import ranges_of, variables_of
from drcontracts.solvers.arrays.sizes import first_sizes
from drcontracts.solvers.arrays.structure import active_objective
from drcontracts.solvers.gate.inspection import Inspection, inspect
from drcontracts.solvers.result import FAILED, FOUND, INFEASIBLE, STOPPED, UNBOUNDED, Proposal, SolverResult
from drcontracts.tolerances import ACCEPTED_GAP, AUDIT, TRACE

OPTIMAL = "optimal"
GLOBAL, LOCAL, SEARCH = "global", "local", "search"

FAR_BETTER = 100  # tolerances; more than a point can gain by breaking rows within their own


class Labelled(Protocol):
    """A solver's result, or a whole study's solution."""

    @property
    def optimality(self) -> str | None: ...


def decide(model: Model, proposals: Sequence[Proposal]) -> SolverResult:
    """Return the verdict on everything that has been proposed for a model, and leave its best point in it.

    A point counts only if it meets the user's own model. The best one is global if a valid bound is near, and local if
    its duals show that no small change gains anything. Otherwise it is only the best that was tried.
    """
    last, sense = proposals[-1], int(active_objective(model).sense)
    inspected = [inspect(model, proposal) for proposal in proposals if proposal.point is not None]
    feasible = [found for found in inspected if not found.fault]
    best = _best([found for found in feasible if not found.doubt], sense)
    doubted = [found for found in feasible if found.doubt]
    if any(best is None or sense * (best.objective - found.objective) > best.tolerance for found in doubted):
        return _without_end(doubted, last, sense)
    if best is None:
        refused = last.status == FOUND or (last.status == INFEASIBLE and bool(feasible))
        faults = [found.fault for found in inspected if found.fault and found.proposal.status == FOUND]
        message = faults[-1] if refused and faults else last.message
        return SolverResult(FAILED if refused else last.status, message, solver=last.solver)
    if best is not inspected[-1]:
        inspect(model, best.proposal)

    chosen = best.proposal
    bounds = [proposal.bound for proposal in proposals if _bound_holds(proposal, best, inspected)]
    stationary = chosen.remaining_gain is not None and chosen.remaining_gain <= best.tolerance
    result = _label(best.objective, best.tolerance, bounds, sense, stationary=stationary)
    if last.status == UNBOUNDED and not is_global(result):
        return SolverResult(UNBOUNDED, last.message, solver=last.solver)
    return replace(result, message=chosen.message, duals=chosen.duals, solver=chosen.solver, proposal=chosen)


def _best(candidates: list[Inspection], sense: int) -> Inspection | None:
    """Return the best of these feasible points, or None if no solver stands behind any.

    A point where a solver gave up counts only if it is far better, and then it refutes the others' bounds. Of points
    that are equally good, the last with duals has the most digits.
    """
    claimed = [found for found in candidates if found.proposal.status == FOUND]
    if not claimed:
        return None
    lowest = min(claimed, key=lambda found: sense * found.objective)
    rival = min(candidates, key=lambda found: sense * found.objective)
    if sense * (lowest.objective - rival.objective) > FAR_BETTER * lowest.tolerance:
        return rival
    tied = [found for found in claimed if sense * (found.objective - lowest.objective) <= found.tolerance / 2]
    return max(reversed(tied), key=lambda found: found.proposal.duals is not None)


def _bound_holds(proposal: Proposal, best: Inspection, inspected: list[Inspection]) -> bool:
    """Return whether a proposal's bound was worked out finely enough to be believed at the best point.

    A bound from duals holds only where they are nearly exact. A bound from a solver's own search is worthless if the
    solver worked in units that were too coarse for this objective, or too fine for its own point.
    """
    if not proposal.bound_precision:
        return (proposal.remaining_gain or 0.0) <= best.tolerance
    misfit = any(found.is_far and found.proposal.sizes is proposal.sizes for found in inspected)
    return proposal.bound_precision <= best.tolerance and not misfit


def _without_end(doubted: list[Inspection], last: Proposal, sense: int) -> SolverResult:
    """Return the verdict where the best points all seem to be on their way to infinity.

    The model is unbounded if a solver says so, or if attempt after attempt went further and the gains did not die away.
    """
    worst_first = sorted(doubted, key=lambda found: -sense * found.objective)
    by_attempt = {id(found.proposal.sizes): found.objective for found in worst_first}
    gains = [sense * (before - after) for before, after in pairwise(by_attempt.values())]
    if len(gains) >= 2 and all(gain > gains[0] / 4 > 0 for gain in gains):
        return SolverResult(UNBOUNDED, "the objective goes on improving, without limit", solver=last.solver)
    if last.status in (UNBOUNDED, STOPPED):
        return SolverResult(last.status, last.message, solver=last.solver)
    return SolverResult(FAILED, doubted[-1].doubt, solver=last.solver)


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
