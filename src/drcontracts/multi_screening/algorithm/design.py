"""Design a menu of schedules. Where k1 differs the model is not convex, and its relaxation is tried first."""

from __future__ import annotations

import logging
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from drcontracts.core.extension import changes
from drcontracts.core.run import Run
from drcontracts.core.variables import assign, keeping_values, values
from drcontracts.errors import SolveError
from drcontracts.modelling import Component, Model, deferred
from drcontracts.multi_screening.algorithm.omitted import Pair, every_pair
from drcontracts.multi_screening.algorithm.pairs import Neighbourhood
from drcontracts.multi_screening.algorithm.rounds import Rounds
from drcontracts.multi_screening.algorithm.tightening import overstated, tighten
from drcontracts.multi_screening.formulations import with_one_k1, with_several_k1
from drcontracts.multi_screening.inputs import Day
from drcontracts.solvers import SolverResult
from drcontracts.solvers.drivers.nonlinear import SMALL
from drcontracts.solvers.gate.decision import is_global
from drcontracts.solvers.suffixes import set_size
from drcontracts.tolerances import TRACE

MOST_TYPES_FOR_SCIP = 40  # where the relaxation is not attained; SCIP gets every pair at once
MOST_TYPES_FOR_IPOPT = 80  # there too; with more, Ipopt needs minutes
MOST_TYPES_IN_A_CONFLICT = 100  # the search for a conflict solves the model many times, so more keep to few pairs
SMALL_TYPE = 0.1  # of the largest curtailment; the variables of a smaller type get sizes of their own

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Menu:
    """A designed menu, with the whole model that it solves and the gate's verdict."""

    day: Day
    schedules: np.ndarray
    payment: np.ndarray
    model: Model
    result: SolverResult
    attained: bool  # whether the convex model's optimum is a true menu
    pair_duals: dict[Pair, float]  # of the incentive constraints; any other pair's is 0

    @property
    def rent(self) -> np.ndarray:
        return self.payment - self.day.own_cost(self.schedules)

    @property
    def benefit(self) -> float:
        return float(self.day.weight @ (self.schedules @ self.day.value - self.payment))


def stated_model(day: Day, pairs: list[Pair], *, private: bool = True) -> Model:
    """Return the model with these pairs, and with its variables' sizes.

    With full information there are no incentive constraints, so the squares need no variables whatever k1 is.
    """
    model = (with_several_k1 if private and not day.one_k1 else with_one_k1)(day, pairs)
    spread = np.sqrt(len(day.value))  # a total grows with the periods, but rarely in step with them
    square = model.component("square")
    set_size(model.curtailment, day.quantity)
    set_size(model.rent, day.money * spread)
    if square is not None:
        set_size(square, day.quantity**2 * spread)
    for i in np.flatnonzero(day.type_quantity < SMALL_TYPE * day.quantity).tolist():
        for t in model.periods:
            set_size(model.curtailment[i, t], day.type_quantity[i])
        set_size(model.rent[i], day.type_money[i] * spread)
        if square is not None:
            set_size(square[i], day.type_quantity[i] ** 2 * spread)
    return model


def design_menu(day: Day, run: Run, *, private: bool, all_pairs: bool) -> Menu:
    """Return the best menu found. Its model shows every pair to whoever looks, as does that of a SolveError."""
    near, types = Neighbourhood(day), len(day.k1)
    pairs = [] if not private else every_pair(types) if all_pairs else near.first_pairs()
    rounds = Rounds(day, stated_model(day, pairs, private=private), near, run, private=private)
    equation, relaxation = rounds.model.component("square_is"), rounds.model.component("square_at_least")
    rounds.extend()
    try:
        if _can_relax(rounds, relaxation):
            result, attained = _solve_relaxed_first(rounds, equation, relaxation)
        else:
            result, attained = rounds.solve(), True
    except SolveError as error:
        if error.status != "infeasible" or types <= MOST_TYPES_IN_A_CONFLICT:
            rounds.restore()
            rounds.omitted.watch()
        raise
    # The last round found no omitted pair broken, by a finer tolerance than the gate's. The gate checks all the others.
    rounds.restore()
    menu = _read_menu(rounds, run.decide(rounds.model, result, result.bound), attained)
    rounds.omitted.watch()
    return menu


def _can_relax(rounds: Rounds, relaxation: Component | None) -> bool:
    """Return whether the model has w, and no extension has changed its definition or its relaxation."""
    if relaxation is None or "square_is" in changes(rounds.model).relaxed:
        return False
    in_place = rounds.model.component("square_at_least") is relaxation and len(relaxation) == len(rounds.day.k1)
    return in_place and all(map(deferred.untouched, relaxation.values()))


def _solve_relaxed_first(rounds: Rounds, equation: Component, relaxation: Component) -> tuple[SolverResult, bool]:
    """Return the result for the model with w defined exactly, and whether the relaxation's optimum was that."""
    equation.deactivate()
    relaxation.activate()
    relaxed, tightened = None, False
    try:
        relaxed = rounds.solve()
        if (attained := _as_true_menu(rounds, relaxed, equation, relaxation)) is not None:
            return attained, True
        log.info("The relaxation's optimum is not a true menu, so one is sought from there.")
        tightened = len(rounds.day.k1) > MOST_TYPES_FOR_IPOPT and tighten(rounds)
    except SolveError as error:
        if error.status not in ("unbounded", "failed"):  # those two need not be true of the model itself
            raise
        log.info("The relaxation gave no menu, so the model itself is solved.")
    finally:
        equation.activate()
    relaxation.deactivate()
    if relaxed is None:
        return _solve_exactly(rounds, None), False
    assign(rounds.square, (rounds.schedules**2).sum(axis=1))
    if tightened:
        with suppress(SolveError):
            return rounds.run.decide(rounds.model, replace(relaxed, duals=None), relaxed.bound), False
    return _solve_exactly(rounds, relaxed), False


def _as_true_menu(
    rounds: Rounds, relaxed: SolverResult, equation: Component, relaxation: Component
) -> SolverResult | None:
    """Return the gate's verdict on the relaxation's optimum with each w set exactly, or None if that spoils it.

    Both families of rows then hold with no slack, and they share their duals.
    """
    if overstated(rounds).any():
        return None
    with keeping_values(rounds.model) as saved, suppress(SolveError):
        equation.activate()
        assign(rounds.square, (rounds.schedules**2).sum(axis=1))
        duals = relaxed.duals and relaxed.duals | {
            row: relaxed.duals.get(relaxation[i], 0.0) for i, row in equation.items()
        }
        result = rounds.run.decide(rounds.model, replace(relaxed, duals=duals), relaxed.bound)
        if is_global(result) or not is_global(relaxed):
            saved.clear()
            return result
    equation.deactivate()
    return None


def _solve_exactly(rounds: Rounds, relaxed: SolverResult | None) -> SolverResult:
    """Solve the model that is not convex. A small one is searched whole, and a larger from the relaxation's answer."""
    day, types = rounds.day, len(rounds.day.k1)
    small = types <= MOST_TYPES_FOR_SCIP and day.theta.size + 2 * types <= SMALL
    if small:
        rounds.use(every_pair(types))
    result = rounds.solve(warm=not small and relaxed is not None)
    bounds = [found.bound for found in (relaxed, result) if found is not None and found.bound is not None]
    return rounds.run.decide(rounds.model, result, max(bounds, key=lambda bound: result.sense * bound, default=None))


def _read_menu(rounds: Rounds, result: SolverResult, attained: bool) -> Menu:
    """Return the menu that the model's values describe, with what a solver leaves of a zero set to 0."""
    day, schedules, duals = rounds.day, rounds.schedules, result.duals or {}
    schedules[np.abs(schedules) < TRACE * day.type_quantity[:, None]] = 0.0
    payment = values(rounds.rent) + day.own_cost(schedules)
    payment[~schedules.any(axis=1) & (np.abs(payment) < TRACE * day.type_money)] = 0.0
    pair_duals = {pair: duals[row] for pair, row in rounds.incentive.items() if row in duals}
    return Menu(day, schedules, payment, rounds.model, result, attained, pair_duals)
