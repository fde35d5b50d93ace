"""Ask solvers for proposals until the gate is satisfied, or nothing is left to try."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from drcontracts.modelling import Model, Row
from drcontracts.modelling.members import switched_off, variables_of
from drcontracts.solvers import discrete, selection
from drcontracts.solvers.arrays.resizing import sizes_at_the_point
from drcontracts.solvers.arrays.sizes import NEAR_ENOUGH, Sizes, first_sizes
from drcontracts.solvers.arrays.structure import analyse, has_integers
from drcontracts.solvers.gate import decision
from drcontracts.solvers.gate.evaluation import slack
from drcontracts.solvers.gate.inspection import inspect
from drcontracts.solvers.result import (
    FAILED,
    FOUND,
    INFEASIBLE,
    STOPPED,
    UNBOUNDED,
    Point,
    Proposal,
    Settings,
    SolverResult,
)
from drcontracts.solvers.suffixes import lazy_families

RESCALINGS = 3
FAR_START = 5.0  # times a variable's size; an exponential is then steep enough to mislead Ipopt

log = logging.getLogger(__name__)


@dataclass
class Attempts:
    """One model's proposals so far. Each new attempt adds to them, and the gate judges them all together."""

    model: Model
    solver: str | None
    settings: Settings
    proposals: list[Proposal] = field(default_factory=list)

    def solve(self) -> SolverResult:
        """Return the gate's verdict, after scaling again and trying another solver where the first falls short."""
        sizes, start = first_sizes(self.model), Point.of(variables_of(self.model))
        result = self._attempt(self.solver, sizes)
        for _ in range(RESCALINGS):
            if self._is_settled(result, sizes) or (resized := self._resized(result, sizes)) is None:
                break
            log.info("The answer is %s, so the model is scaled again.", in_words(result))
            sizes, before = resized, result.status
            result = self._attempt(self.solver, sizes)
            if before == result.status == UNBOUNDED:
                return result
        for reason, solver, sizes in self._last_resorts(result, start):
            log.info("%s, so the model is solved again.", reason)
            again = self._attempt(solver, sizes)
            result = result if again.status == FAILED and result.status in (INFEASIBLE, UNBOUNDED) else again
            if decision.is_global(result) or not self.settings.seconds_left:
                break
        return result

    def _is_settled(self, result: SolverResult, sizes: Sizes) -> bool:
        """Return whether scaling again could not improve on this verdict, or there is no time for it."""
        if result.status == STOPPED or not self.settings.seconds_left or decision.is_global(result):
            return True
        latest = [found for found in self.proposals if found.sizes is sizes]
        if any(found.out_of_time for found in latest):
            return result.optimality is not None
        return result.optimality == decision.LOCAL and all(found.bound is None for found in latest)

    def _resized(self, result: SolverResult, sizes: Sizes) -> Sizes | None:
        """Return sizes that fit the best point so far, or the last attempt's. Return None if they are nothing new."""
        ended = [found for found in self.proposals if found.point is not None and found.sizes is sizes]
        if not ended:
            return None
        magnitude = inspect(self.model, result.proposal or ended[-1]).magnitude
        if not 0 < magnitude < math.inf:
            return None
        resized = sizes_at_the_point(self.model, sizes, magnitude)
        same_objective = sizes.objective is not None and 1 / NEAR_ENOUGH < magnitude / sizes.objective < NEAR_ENOUGH
        return None if same_objective and resized.inferred == sizes.inferred else resized

    def _last_resorts(self, result: SolverResult, start: Point) -> Iterator[tuple[str, str | None, Sizes]]:
        """Yield what else is worth trying after this verdict: why, on which solver, and in which sizes."""
        if decision.is_global(result) or not self.settings.seconds_left:
            return
        first, latest = self.proposals[0].sizes, self.proposals[-1].sizes
        if result.optimality is None and result.status != STOPPED and first.inferred and latest is first:
            unguessed = Sizes(first.declared, first=first)
            yield "The verdict may come from the sizes that were guessed", self.solver, unguessed
        fell_short = result.status == FAILED or result.optimality == decision.SEARCH
        if not fell_short or has_integers(self.model):
            return
        if self.solver is None and result.solver in ("highs", "piqp"):
            self.settings = replace(self.settings, options={})
            yield f"The solver {result.solver} fell short", "ipopt", latest
        given = [(variable, value) for variable, value in zip(start.variables, start.values) if not variable.fixed]
        far = [variable for variable, value in given if abs(value or 0.0) > FAR_START * first.of(variable)]
        if far and not self.settings.warm:
            start.load()
            Point(far, [None] * len(far)).load()
            yield "The start may have misled the solver", self.solver, replace(first)

    def _attempt(self, solver: str | None, sizes: Sizes) -> SolverResult:
        """Solve once in these sizes, at first without the rows that rarely bind, and return the verdict so far."""
        lazy = [([row for row in rows.values() if row.active], limit) for rows, limit in lazy_families(self.model)]
        left_out, settings = [row for rows, _ in lazy for row in rows], self._remaining()
        with switched_off(left_out):
            proposals = self._propose(solver, sizes, settings)
        if left_out and proposals[-1].status not in (INFEASIBLE, STOPPED):
            # A relaxation's bound holds for the whole model. Its point and its "unbounded" need not.
            holding = [found.status == FOUND and _meets(found, lazy) for found in proposals]
            proposals = [
                _with_zero_duals(found, left_out) if holds else replace(found, status=FAILED, point=None)
                for found, holds in zip(proposals, holding)
            ]
            self.proposals += proposals
            result = decision.decide(self.model, self.proposals)
            if all(holding) or decision.is_global(result):
                return result
            log.info("The answer breaks rows that were left out, so the whole model is solved.")
            seconds = max(self._remaining().proof_seconds, settings.proof_seconds / 2)
            proposals = self._propose(solver, sizes, replace(settings, proof_seconds=seconds, little_interior=True))
        self.proposals += proposals
        return decision.decide(self.model, self.proposals)

    def _remaining(self) -> Settings:
        spent = sum(found.proof_seconds for found in self.proposals)
        return replace(self.settings, proof_seconds=self.settings.proof_seconds - spent)

    def _propose(self, solver: str | None, sizes: Sizes, settings: Settings) -> list[Proposal]:
        structure = analyse(self.model, sizes)
        return (discrete if structure.discrete else selection).propose(solver, structure, settings)


def in_words(result: SolverResult) -> str:
    return result.optimality or f"{result.status} ({result.message})"


def _meets(found: Proposal, lazy: list[tuple[list[Row], float]]) -> bool:
    if found.point is not None:
        found.point.load()
    return all((slack(rows) >= -tolerance).all() for rows, tolerance in lazy)


def _with_zero_duals(found: Proposal, rows: list[Row]) -> Proposal:
    return found if found.duals is None else replace(found, duals=found.duals | dict.fromkeys(rows, 0.0))
