"""Design a menu of schedules: add pairs until none is broken, and where k1 differs try the relaxation first."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from drcontracts.core.extension import changes
from drcontracts.core.run import Run
from drcontracts.core.variables import assign, values
from drcontracts.errors import SolveError
from drcontracts.modelling import Component, Model, deferred
from drcontracts.multi_screening.algorithm.pairs import Neighbourhood, Pairs, every_pair
from drcontracts.multi_screening.algorithm.tightening import loose, tighten, unused
from drcontracts.multi_screening.formulations import with_one_k1, with_several_k1
from drcontracts.multi_screening.inputs import Day
from drcontracts.solvers import SolverResult
from drcontracts.solvers.arrays.reuse import compiled_once
from drcontracts.solvers.drivers.nonlinear import SMALL
from drcontracts.solvers.suffixes import set_size
from drcontracts.tolerances import NEGLIGIBLE, TRACE

ROUNDS = 100
FEW_TYPES = 40  # with an extension, these get every pair at once, so that it can name any
SOME_TYPES = 80  # with more, Ipopt needs minutes where the relaxation is not attained


@dataclass(frozen=True)
class Menu:
    day: Day
    schedules: np.ndarray
    payment: np.ndarray
    model: Model
    result: SolverResult
    attained: bool  # whether the convex model's optimum is a true menu

    @property
    def rent(self) -> np.ndarray:
        return self.payment - self.day.own_cost(self.schedules)

    @property
    def benefit(self) -> float:
        return float(self.day.weight @ (self.schedules @ self.day.value - self.payment))


def stated_model(day: Day, pairs: Pairs, *, private: bool = True) -> Model:
    """With no incentives the squares need no variables, whatever k1 is."""
    model = (with_several_k1 if private and not day.one_k1 else with_one_k1)(day, pairs)
    spread = np.sqrt(len(day.value))  # a total grows with the periods, but rarely in step with them
    set_size(model.curtailment, day.quantity)
    set_size(model.rent, day.money * spread)
    if model.component("square") is not None:
        set_size(model.square, day.quantity**2 * spread)
    return model


def design_menu(day: Day, run: Run, *, private: bool, all_pairs: bool) -> Menu:
    # A type whose cost never rises would curtail without end until the right pair holds it.
    at_once = all_pairs or (len(day.k1) <= FEW_TYPES and (bool(run.extensions) or not day.k1.all()))
    near = Neighbourhood(day)
    pairs = [] if not private else every_pair(day) if at_once else near.first_pairs()
    model = stated_model(day, pairs, private=private)
    rounds = _Rounds(day, near, model, model.incentive, model.component("square"), run, set(pairs))
    run.extend(model)
    if not private or not rounds.incentive.active or model.component("incentive") is not rounds.incentive:
        rounds = replace(rounds, adds_pairs=False)
    with compiled_once(model):
        return _relaxed_first(rounds)


def _relaxed_first(rounds: _Rounds) -> Menu:
    day, model = rounds.day, rounds.model
    if rounds.square is None or "square_is" in changes(model).relaxed:
        return rounds.menu(rounds.solve(), attained=True)

    model.square_is.deactivate()
    model.square_at_least.activate()
    relaxed = rounds.solve()
    if not loose(model, day).any():
        return rounds.menu(relaxed, attained=True)
    return rounds.menu(_true_menu(rounds, relaxed), attained=False)


def _true_menu(rounds: _Rounds, relaxed: SolverResult) -> SolverResult:
    """A small model is searched whole. A larger one is solved from the relaxation's answer, which bounds it."""
    day, model, types = rounds.day, rounds.model, len(rounds.day.k1)
    tightened = tighten(model, day, rounds.solve) if types > SOME_TYPES else None
    model.square_at_least.deactivate()
    model.square_is.activate()
    assign(model.square, values(model.square) - unused(model, day))
    if tightened is not None:
        return rounds.run.decide(model, replace(relaxed, duals=None), relaxed.bound)
    small = types <= FEW_TYPES and day.theta.size + 2 * types <= SMALL
    if small and rounds.adds_pairs:
        rounds.add([pair for pair in every_pair(day) if pair not in rounds.stated])
    result = rounds.solve(warm=not small)
    bounds = [bound for bound in (relaxed.bound, result.bound) if bound is not None]
    return rounds.run.decide(model, result, max(bounds, key=lambda bound: result.sense * bound, default=None))


@dataclass(frozen=True)
class _Rounds:
    day: Day
    near: Neighbourhood
    model: Model
    incentive: Component  # these two as they were built, whatever names an extension then uses
    square: Component | None
    run: Run
    stated: set[tuple[int, int]]
    adds_pairs: bool = True

    def solve(self, *, warm: bool = False) -> SolverResult:
        for _ in range(ROUNDS):
            result = self.run.solve(self.model, warm=warm)
            if not self.adds_pairs or not (broken := self._broken()):
                return result
            self.add(broken)
        raise SolveError(
            f"the solver stopped: incentive constraints were still broken after {ROUNDS} rounds", "stopped"
        )

    def add(self, pairs: Pairs) -> None:
        self.stated.update(pairs)
        for pair in pairs:
            self.incentive.index_set().add(pair)
        deferred.add_rows(self.incentive, pairs)

    def menu(self, result: SolverResult, *, attained: bool) -> Menu:
        day, schedules = self.day, _schedules(self.model, self.day)
        schedules[np.abs(schedules) < TRACE * day.quantity] = 0.0
        payment = values(self.model.rent) + day.own_cost(schedules)
        payment[~schedules.any(axis=1) & (np.abs(payment) < TRACE * day.money)] = 0.0
        return Menu(day, schedules, payment, self.model, result, attained)

    def _broken(self) -> Pairs:
        """In the model's own terms, in which a relaxed w may exceed the sum of squares."""
        day, schedules = self.day, _schedules(self.model, self.day)
        squares = (schedules**2).sum(axis=1) if self.square is None else values(self.square)
        return self.near.broken_pairs(schedules, squares, values(self.model.rent), NEGLIGIBLE * day.money, self.stated)


def _schedules(model: Model, day: Day) -> np.ndarray:
    return values(model.curtailment).reshape(day.theta.shape)
