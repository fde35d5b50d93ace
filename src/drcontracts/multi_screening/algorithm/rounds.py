"""Solve a menu's model with few of its incentive constraints, and add the others in rounds as they are found broken."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from drcontracts.core.extension import changes
from drcontracts.core.run import Run
from drcontracts.core.variables import values
from drcontracts.errors import SolveError
from drcontracts.modelling import Model, deferred
from drcontracts.multi_screening.algorithm.omitted import OmittedPairs, Pair, every_pair
from drcontracts.multi_screening.algorithm.pairs import NEIGHBOURS, Neighbourhood
from drcontracts.multi_screening.inputs import Day
from drcontracts.solvers import SolverResult
from drcontracts.solvers.gate.decision import is_global

ROUNDS = 200
WIDENING = 4  # the factor by which each type's neighbours grow in number, while the model has no optimum
MOST_PAIRS = 300_000  # the neighbours stop growing here, since one solve would take many minutes
NEARLY_DONE = 0.3  # broken pairs for each type; with fewer, dropping slack ones would only cost more rounds

log = logging.getLogger(__name__)


class Rounds:
    """One model, with the pairs that its solves now use.

    The rounds choose only among incentive rows that are as they were built. A row that an extension rewrote is in every
    solve, and one that it switched off or deleted is in none.
    """

    def __init__(self, day: Day, model: Model, near: Neighbourhood, run: Run, *, private: bool) -> None:
        """Start from the pairs that the model was built with. If those are all of them, none is ever left out."""
        self.day, self.model, self.near, self.run = day, model, near, run
        # These are kept as they were built, whatever names an extension then uses.
        self.curtailment, self.rent, self.square = model.curtailment, model.rent, model.component("square")
        self.incentive = model.incentive
        self.omitted = OmittedPairs(self.incentive, len(day.k1) if private else 0, len(day.value))
        self.used: set[Pair] = set(self.incentive)
        self.unused: set[Pair] = set()  # these have rows, which are switched off for now
        self.dropped: set[Pair] = set()  # no pair is dropped twice, so the rounds must end
        self.altered: set[Pair] = set()  # by an extension
        self.keeps_all = len(self.used) == self.omitted.types * (self.omitted.types - 1)

    @property
    def schedules(self) -> np.ndarray:
        return values(self.curtailment).reshape(self.day.theta.shape)

    def extend(self) -> None:
        """Apply the caller's extensions, which see every pair if they look, and note what they did to the pairs."""
        if not self.run.extensions:
            return
        omitted = self.omitted
        watched = [lambda _: omitted.watch(), *self.run.extensions, lambda _: omitted.stop_watching()]
        replace(self.run, extensions=watched).extend(self.model)
        if omitted.were_read and not omitted.types:
            self.run.tally.warnings.append(
                "With full information there are no incentive constraints, and model.pairs is empty. Whatever an "
                "extension states over the pairs is therefore not in the first best."
            )
        if not any(family is self.incentive for family in self.model.component_objects(pyo.Constraint, active=True)):
            self.keeps_all = True
        elif omitted.were_read and not self.keeps_all:
            self._take_over_all_pairs()

    def _take_over_all_pairs(self) -> None:
        """Switch off the intact rows that were built for an extension to see, and correct the record of its changes."""
        intact = {pair for pair, row in self.incentive.items() if row.active and deferred.untouched(row)}
        self.altered = set(every_pair(self.omitted.types)) - intact
        done, own = changes(self.model), {self.incentive[pair] for pair in intact}
        if self.altered and "incentive" not in done.relaxed:
            self.run.tally.warnings.append(
                "An extension switched off or loosened the model's own incentive. Checks that rest on that are shown, "
                "but not required."
            )
        relaxed = done.relaxed | {"incentive"} if self.altered else done.relaxed
        self.model._changes = replace(done, rows=[row for row in done.rows if row not in own], relaxed=relaxed)
        first, self.used = self.used, intact
        self._leave_out(intact - first)

    def solve(self, *, warm: bool = False) -> SolverResult:
        """Solve until no pair is broken, and return the last result. Its bound holds for the whole model too."""
        if self.keeps_all:
            return self.run.solve(self.model, warm=warm)
        altered = np.array(list(self.altered), dtype=int).reshape(-1, 2)
        for number in range(1, ROUNDS + 1):
            result, schedules = self._solve_once(warm), self.schedules
            squares = (schedules**2).sum(axis=1) if self.square is None else values(self.square)
            broken, slack = self.near.review(schedules, squares, values(self.rent), self.used, altered)
            if not broken:
                log.info("Round %d used %d pairs, and its menu breaks no other.", number, len(self.used))
                return result
            # Only a convex model is sure to keep its optimum without its slack rows.
            drops = is_global(result) and result.duals is not None and len(broken) >= NEARLY_DONE * len(schedules)
            spare = set(slack) - self.dropped if drops else set()
            log.info(
                "Round %d used %d pairs. Now %d broken pairs are added, and %d slack ones dropped.",
                *(number, len(self.used), len(broken), len(spare)),
            )
            self.use(broken)
            self.dropped |= spare
            self._leave_out(spare)
        raise SolveError(
            f"the solver stopped: incentive constraints were still broken after {ROUNDS} rounds", "stopped"
        )

    def _solve_once(self, warm: bool) -> SolverResult:
        """Solve with the pairs in use. Where that has no optimum, the pairs left out may give one, so add more."""
        types, neighbours = self.omitted.types, NEIGHBOURS
        while True:
            try:
                return self.run.solve(self.model, warm=warm)
            except SolveError as error:
                is_whole = len(self.used) + len(self.altered) == types * (types - 1)
                if is_whole or error.status not in ("unbounded", "failed"):
                    raise
                neighbours *= WIDENING
                if types * min(neighbours, types) > MOST_PAIRS:
                    raise SolveError(
                        f"the solver failed: with {len(self.used):,} of the incentive constraints, {error}. All of "
                        "them are too many to solve at once, so check that every type's curtailment has a limit",
                        "failed",
                        self.model,
                    ) from error
            log.info("With %d pairs there is no optimum, so each type gets %d neighbours.", len(self.used), neighbours)
            self.use(every_pair(types) if neighbours >= types else self.near.nearest_pairs(neighbours))

    def use(self, pairs: Iterable[Pair]) -> None:
        """Put these pairs into the solves that follow."""
        if self.keeps_all:
            return
        new = [pair for pair in pairs if pair not in self.used and pair not in self.altered]
        self.omitted.add(new)
        for pair in self.unused.intersection(new):
            self.incentive[pair].activate()
        self.unused.difference_update(new)
        self.used.update(new)

    def restore(self) -> None:
        """Switch on every row that the rounds had left out."""
        self.use(list(self.unused))

    def _leave_out(self, pairs: set[Pair]) -> None:
        for pair in pairs:
            self.incentive[pair].deactivate()
        self.used -= pairs
        self.unused |= pairs
