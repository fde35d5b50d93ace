"""Choose the best few reliability levels under the availability curve (4.5).

For any surpluses H, Theorem 1 bounds a staircase's welfare by Σ T_g H_g + Σ p(ρ_k; H) (s_k - s_(k-1)).
The staircase with the highest bound at a given H is a longest path. It is the next one to solve,
and its bound holds for every staircase, which is how a staircase gets proven best.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import minimize

from drcontracts.core.extension import changes
from drcontracts.core.run import Run
from drcontracts.core.search import monotone_argmax
from drcontracts.interruptible.algorithm.allocation import allocate_on_sets
from drcontracts.interruptible.inputs.consumers import Preferences
from drcontracts.interruptible.inputs.fleet import Fleet
from drcontracts.interruptible.inputs.states import States
from drcontracts.modelling import Model
from drcontracts.solvers import SolverResult
from drcontracts.solvers.control import check_time
from drcontracts.solvers.gate.decision import is_global, relabel
from drcontracts.tolerances import ACCEPTED_GAP, FLAT, NEGLIGIBLE, TRACE

CLOSE_ENOUGH = ACCEPTED_GAP / 10  # ends the search, and leaves room for the gap of the chosen staircase's own solve
ALTERNATIONS = 12  # between a longest path and its surpluses; they usually repeat well before
RUNNERS_UP = 6  # staircases of the lowest bounds that are solved where no proof came
EVALUATIONS = 50  # of the bound, for each group, in one descent

Steps = tuple[int, ...]

log = logging.getLogger(__name__)

MORE_CONTRACTS = 2  # tried beyond those asked for, to show what more would bring


@dataclass(frozen=True)
class Staircase:
    """A solved staircase: its steps among the levels of supply, and a bound on all that have no more steps."""

    steps: Steps
    welfare: float
    surplus: np.ndarray
    result: SolverResult
    bound: float = np.inf

    @property
    def gap(self) -> float:
        return max(self.bound - self.welfare, 0.0) / (self.bound or 1.0)

    @property
    def proven(self) -> bool:
        return is_global(relabel(self.result, self.bound))


class StaircaseSearch:
    """The levels of a fleet's availability curve, and the staircases under it that have been solved so far."""

    def __init__(self, groups: list[Preferences], fleet: Fleet, cost: float, run: Run) -> None:
        supply, reliability = fleet.curve.capacity * fleet.energy_per_consumer, fleet.curve.reliability
        rounded = np.where(reliability > 1 - FLAT, 1.0, reliability)
        useful = (supply > 0) & (rounded > FLAT) & (rounded > np.append(rounded[1:], 0.0))
        self.supply, self.reliability = supply[useful], rounded[useful]
        self.rounded_off = fleet.curve.rounded_off * fleet.energy_per_consumer
        self.groups, self.cost, self.run = groups, cost, run
        self._solved: dict[Steps, Staircase] = {}

    def states(self, steps: Steps) -> tuple[np.ndarray, np.ndarray]:
        """Return a staircase's supplies and their probabilities. Below its first step it has no supply."""
        supply = np.append(0.0, self.supply[list(steps)])
        probability = -np.diff(np.concatenate([[1.0], self.reliability[list(steps)], [0.0]]))
        return supply[probability > 0], probability[probability > 0]

    def best(self, size: int, start: Staircase | None) -> Staircase:
        """Return the best staircase of at most `size` steps that was found, with a bound on all of them.

        The search alternates between a longest path and that staircase's surpluses. If a gap is left, it lowers the
        bound by a direct search over the surpluses, and solves the paths that this turns up.
        """
        if start is None:
            most_energy = int((self.reliability * self.supply).argmax())
            start = self._solve((most_energy,))
        surplus = start.surplus
        bounds: dict[Steps, tuple[float, list[float]]] = {}  # the lowest at which each was longest, and its surpluses

        def bound_at(trial: np.ndarray) -> float:
            bound, steps = self._longest_path(np.abs(trial), size)
            bounds[steps] = min((bound, np.abs(trial).tolist()), bounds.get(steps, (np.inf, [])))
            return bound

        def incumbent() -> Staircase:
            tried = (staircase for steps, staircase in self._solved.items() if len(steps) <= size)
            return replace(max(tried, key=lambda staircase: staircase.welfare), bound=min(bounds.values())[0])

        for _ in range(ALTERNATIONS):
            known = len(bounds)
            bound_at(surplus)
            if len(bounds) == known:
                break
            surplus = self._solve(next(reversed(bounds))).surplus
        if incumbent().gap > CLOSE_ENOUGH:
            self._descend(bound_at, incumbent().surplus)
            for steps in sorted(bounds, key=bounds.__getitem__)[:RUNNERS_UP]:
                self._solve(steps)
        bound, surpluses = min(bounds.values())
        best = replace(incumbent(), bound=bound + self._value_rounded_off(np.array(surpluses)))
        log.info("The best staircase of %d steps has a welfare of %.8g, at most %.8g.", size, best.welfare, best.bound)
        return best

    def welfare_bound(self, start: Staircase) -> float:
        """Return a welfare that no number of contracts can beat."""
        widths = np.diff(self.supply, prepend=0.0)

        def bound_at(trial: np.ndarray) -> float:
            surplus = np.abs(trial)
            supply_value = float(self._bids(self.reliability, surplus) @ widths) + self._value_rounded_off(surplus)
            return self._total_surplus(surplus) + supply_value

        return self._descend(bound_at, start.surplus)

    def _value_rounded_off(self, surplus: np.ndarray) -> float:
        """Return the most that capacity lost in rounding could add to a bound: its value as firm supply."""
        return self.rounded_off * float(self._bids(np.ones(1), surplus)[0]) if self.rounded_off else 0.0

    def _descend(self, bound: Callable[[np.ndarray], float], surplus: np.ndarray) -> float:
        """Return the lowest value of a bound that a direct search over the surpluses finds."""
        size = float(surplus.max()) or 1.0
        options = {"maxfev": EVALUATIONS * len(surplus), "xatol": TRACE * size, "fatol": NEGLIGIBLE * size}
        return float(minimize(bound, surplus, method="Nelder-Mead", options=options).fun)

    def _solve(self, steps: Steps) -> Staircase:
        if steps not in self._solved:
            supply, probability = self.states(steps)
            states = States.merge(supply, probability, np.full(len(supply), self.cost), np.zeros(len(supply)))
            found = allocate_on_sets(self.groups, states, states.nested_sets(), self.run)
            self._solved[steps] = Staircase(steps, found.welfare, found.surplus, found.result)
        return self._solved[steps]

    def _total_surplus(self, surplus: np.ndarray) -> float:
        return float(sum(group.share * kept for group, kept in zip(self.groups, surplus)))

    def _bids(self, reliability: np.ndarray, surplus: np.ndarray) -> np.ndarray:
        """Return the highest bid for each reliability, net of the variable cost, if the groups keep these surpluses."""
        check_time()
        fuel = self.cost * reliability
        return np.max([group.bid(reliability, kept, fuel) for group, kept in zip(self.groups, surplus)], axis=0)

    def _longest_path(self, surplus: np.ndarray, size: int) -> tuple[float, Steps]:
        """Return the highest bound at these surpluses on any staircase of at most `size` steps, and those steps.

        Bids fall as the supply rises, so a higher step never prefers a lower one below it. That keeps each stage of the
        dynamic programme nearly linear in the number of levels.
        """
        bids, supply, levels = self._bids(self.reliability, surplus), self.supply, np.arange(len(self.supply))

        def extended(earned: np.ndarray, step: np.ndarray, below: np.ndarray) -> np.ndarray:
            return earned[below] + bids[step] * (supply[step] - supply[below])

        earned, links = bids * supply, []
        for _ in range(size - 1):
            links.append(monotone_argmax(partial(extended, earned), len(levels), len(levels)))
            earned = extended(earned, levels, links[-1])
        path = [int(earned.argmax())]
        for link in reversed(links):
            path.append(int(link[path[-1]]))
        return self._total_surplus(surplus) + float(earned.max()), tuple(sorted(set(path)))


@dataclass(frozen=True)
class Design:
    """The staircase that was asked for, beside the best ones of other sizes."""

    chosen: Staircase
    by_size: list[Staircase]  # with one contract, two, and so on
    bound: float  # on the welfare of any number of contracts

    def share_of_bound(self, welfare: float) -> float:
        return welfare / (self.bound or 1.0)

    def judge(self, result: SolverResult, model: Model) -> SolverResult:
        """Return the result of the chosen staircase's model, judged against the bound on every staircase."""
        return relabel(result, self.chosen.bound if changes(model).only_constrains else None)


def best_staircases(search: StaircaseSearch, most: int) -> list[Staircase]:
    """Return the best staircase of one step, of two, and so on. Each search starts from the one before."""
    by_size: list[Staircase] = []
    for size in range(1, most + 1):
        by_size.append(search.best(size, by_size[-1] if by_size else None))
    return by_size


def find_design(search: StaircaseSearch, contracts: int) -> Design:
    """Return the best staircase for this many contracts, with what fewer or more would bring."""
    by_size = best_staircases(search, contracts + MORE_CONTRACTS)
    return Design(by_size[contracts - 1], by_size, search.welfare_bound(by_size[-1]))
