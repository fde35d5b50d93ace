"""Ask solvers for proposals until the gate is satisfied, or nothing is left to try."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

from drcontracts.errors import InputError
from drcontracts.modelling import Model, Row
from drcontracts.modelling.members import variables_of
from drcontracts.solvers import selection
from drcontracts.solvers.arrays import big_m
from drcontracts.solvers.arrays.resizing import sizes_at_the_point
from drcontracts.solvers.arrays.sizes import NEAR_ENOUGH, Sizes, first_sizes
from drcontracts.solvers.arrays.structure import Structure, active_objective, analyse, has_integers, ordered_sets
from drcontracts.solvers.gate import decision
from drcontracts.solvers.gate.evaluation import slack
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
from drcontracts.tolerances import ACCEPTED_GAP, TRACE

RESCALINGS = 3
FAR_START = 5.0  # times a variable's size; an exponential is then steep enough to mislead Ipopt
TOO_BIG = 1e6  # an M beyond this many times its row's other terms is restated before the first attempt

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
        runaway: list[float] = []
        for _ in range(RESCALINGS):
            ended = next((found for found in reversed(self.proposals) if found.point and found.sizes is sizes), None)
            if ended is None or self._is_settled(result, sizes):
                break
            there = decision.inspect(self.model, result.proposal or ended)
            magnitude = there.tolerance / ACCEPTED_GAP
            resized = sizes_at_the_point(self.model, sizes, magnitude)
            growth = _largest_growth(self.model, sizes, resized)
            if growth <= NEAR_ENOUGH and sizes.objective and magnitude > sizes.objective / NEAR_ENOUGH:
                break
            runaway = [*runaway, there.objective] if growth > NEAR_ENOUGH else []
            log.info(
                "The gate is not satisfied (%s), so the model is scaled again.", result.optimality or result.message
            )
            sizes, before = resized, result.status
            result = self._attempt(self.solver, sizes)
            if before == result.status == UNBOUNDED:
                return result
        if len(runaway) == RESCALINGS and not decision.is_global(result):
            return decision.runaway(runaway, int(active_objective(self.model).sense), result.solver)
        for reason, solver, sizes in self._last_resorts(result, start):
            if self.settings.seconds_left and not decision.is_global(result):
                log.info("%s, so the model is solved again.", reason)
                result = self._attempt(solver, sizes)
        return result

    def _is_settled(self, result: SolverResult, sizes: Sizes) -> bool:
        """Return whether scaling again could not improve on this verdict, or there is no time for it."""
        if result.status == STOPPED or not self.settings.seconds_left or decision.is_global(result):
            return True
        latest = [found for found in self.proposals if found.sizes is sizes]
        if any(found.message == "timelimit" for found in latest):
            return result.optimality is not None
        return result.optimality == decision.LOCAL and all(found.bound is None for found in latest)

    def _last_resorts(self, result: SolverResult, start: Point) -> Iterator[tuple[str, str | None, Sizes]]:
        """Yield what else is worth trying after this verdict: why, on which solver, and in which sizes."""
        first, latest = self.proposals[0].sizes, self.proposals[-1].sizes
        if result.status in (INFEASIBLE, UNBOUNDED, FAILED) and first.inferred and latest is first:
            yield "The verdict may come from the sizes that were guessed", self.solver, Sizes(first.declared)
        short = result.status == FAILED or (result.optimality == decision.SEARCH and result.duals is not None)
        if short and self.solver is None and result.solver in ("highs", "piqp") and not has_integers(self.model):
            self.settings = replace(self.settings, options={})
            yield f"{result.solver} fell short, and Ipopt may not", "ipopt", latest
        given = [(variable, value) for variable, value in zip(start.variables, start.values) if not variable.fixed]
        far = [variable for variable, value in given if abs(value or 0.0) > FAR_START * first.of(variable)]
        if result.status == FAILED and far and not self.settings.warm:
            start.load()
            Point(far, [None] * len(far)).load()
            yield "The start may have misled the solver", self.solver, replace(first)

    def _attempt(self, solver: str | None, sizes: Sizes) -> SolverResult:
        """Solve once in these sizes, at first without the rows that rarely bind, and return the verdict so far."""
        lazy = [([row for row in rows.values() if row.active], limit) for rows, limit in lazy_families(self.model)]
        left_out, settings = [row for rows, _ in lazy for row in rows], self._remaining()
        with _switched_off(left_out):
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
        """Return one solver's proposals. With integers, a big M is restated first, and the point is sharpened."""
        structure = analyse(self.model, sizes)
        if not structure.discrete:
            return selection.propose(solver, structure, settings)
        switches = big_m.switches(self.model, sizes)
        on_scip = solver == "scip" or (solver is None and not settings.options and selection.installed("scip"))
        if switches and (sizes.objective or max(switch.ratio for switch in switches) > TOO_BIG):
            log.info("%d rows have a big M, and are restated without it.", len(switches))
            with big_m.restated(self.model, switches, sizes, ordered_sets=on_scip) as more_sizes:
                proposals = selection.propose(solver, analyse(self.model, more_sizes), settings)
            proposals = [replace(found, sizes=sizes) for found in proposals]
        else:
            proposals = selection.propose(solver, structure, settings)
        return [*proposals, *_with_integers_fixed(structure, proposals[-1], settings)]


def _with_integers_fixed(structure: Structure, found: Proposal, settings: Settings) -> list[Proposal]:
    """Return the proposal's point with its continuous variables solved again, while its discrete choices stand.

    That gains digits, and mends a point that leant on an integer's not being quite whole.
    """
    if found.status != FOUND or found.point is None:
        return []
    model, sizes = structure.model, structure.sizes
    found.point.load()
    sets, free = ordered_sets(model), [variable for variable in variables_of(model) if not variable.fixed]
    members = [variable for ordered in sets for variable in ordered.get_variables() if not variable.fixed]
    unused = [variable for variable in members if abs(variable.value or 0.0) <= TRACE * sizes.of(variable)]
    held = [variable for variable in free if not variable.is_continuous() and variable.value is not None]
    if not any(variable.is_continuous() for variable in free):
        return []
    try:
        for variable in held:
            variable.fix(round(variable.value), skip_validation=True)
        for variable in unused:
            variable.fix(0, skip_validation=True)
        with _switched_off(sets), suppress(InputError):  # no continuous solver may have the model's operators
            again = selection.propose(None, analyse(model, sizes), Settings(settings.deadline, warm=True))[-1]
            if again.status == FOUND and again.point is not None:
                again.point.load()
                return [Proposal(FOUND, found.message, Point.of(free), sizes=sizes, solver=found.solver)]
    finally:
        for variable in [*held, *unused]:
            variable.unfix()
    return []


def _largest_growth(model: Model, before: Sizes, after: Sizes) -> float:
    changed = [variable for variable in variables_of(model) if id(variable) in after.inferred]
    return max((after.of(variable) / before.of(variable) for variable in changed), default=1.0)


def _meets(found: Proposal, lazy: list[tuple[list[Row], float]]) -> bool:
    if found.point is not None:
        found.point.load()
    return all((slack(rows) >= -tolerance).all() for rows, tolerance in lazy)


def _with_zero_duals(found: Proposal, rows: list[Row]) -> Proposal:
    return found if found.duals is None else replace(found, duals=found.duals | dict.fromkeys(rows, 0.0))


@contextmanager
def _switched_off(rows: Sequence[Row]) -> Iterator[None]:
    for row in rows:
        row.deactivate()
    try:
        yield
    finally:
        for row in rows:
            row.activate()
