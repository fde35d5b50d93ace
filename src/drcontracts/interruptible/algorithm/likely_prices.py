"""Estimate the scarcity prices where demand shifts differ, to choose the contracts that a model is first offered.

The optimum's prices minimise Theorem 1's bound. Each maximum in that bound is smoothed into a log-sum-exp, less at each
stage, so that Newton's method can descend it. A poor estimate costs only time: contracts are added until none is
better.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dppsv
from scipy.special import softmax

from drcontracts.interruptible.inputs.consumers import Preferences, usual_demand, usual_utility
from drcontracts.interruptible.inputs.states import States
from drcontracts.solvers.control import check_time

FIRST_SMOOTHING = 1e-2  # of the usual utility, in the choice of a demand
STATE_SMOOTHING = 10  # times that, in the choice of a state
FIRST_SPACING = 0.2  # between the logarithms of the demands: about as wide as the first smoothing makes a peak
FIRST_POINTS = np.arange(-46, 47)  # from 1e-4 to 1e4 times the usual demand
STAGES = 14  # each halves the spacing and quarters the smoothing
UNLIKELY = 12  # units of smoothing below the best surplus; such a demand is dropped
MOST_ENTRIES = 4e6  # demands times states; the guess stays coarse rather than take more memory
LARGEST_LOSS = 1e6  # times the usual utility, so that nothing overflows
CERTAIN = 40  # units of smoothing; beyond, a choice is sharp to the last digit
NEWTON_STEPS, HALVINGS = 40, 30  # the most in a stage, and of one step
SETTLED = 1e-4  # of the smoothing: what a step must promise to be worth taking
KEPT_PRICE = 0.05  # the least part of a price that a step leaves


def likely_prices(groups: list[Preferences], states: States) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return the estimated prices, which are 0 where there is no supply, and each group's likely demands."""
    points = [FIRST_POINTS for _ in groups]
    prices = before = np.ones(states.usable.sum())
    for stage in range(STAGES):
        bound = _Bound(groups, states, points, stage)
        onward = np.maximum(prices + (prices - before) / 4, KEPT_PRICE * prices)  # they move in step with the smoothing
        found = _descend(min(bound.at(prices), bound.at(onward), key=lambda trial: trial.value))
        before, prices = prices, found.prices
        points = [choice.finer_points() for choice in found.choices]
        if sum(map(len, points)) * len(prices) > MOST_ENTRIES:
            break
    scarcity = np.zeros(len(states.supply))
    scarcity[states.usable] = prices * usual_utility(groups) / usual_demand(groups)
    return scarcity, [choice.demands.demand for choice in found.choices]


@dataclass(frozen=True)
class _Demands:
    """What a group may plan on. `worth` and `load` are by demand and state, and money is in units of smoothing."""

    share: float
    points: np.ndarray  # the demands' logarithms, in spacings from the usual one
    demand: np.ndarray
    loss: np.ndarray
    worth: np.ndarray  # of being served rather than cut, less the variable cost
    load: np.ndarray


class _SmoothedChoice:
    """A group's smoothed choice of a demand, and of the states to be served in at each demand."""

    def __init__(self, demands: _Demands, prices: np.ndarray, chance: np.ndarray) -> None:
        self.demands, self.chance = demands, chance
        self.gain = (demands.worth - prices * demands.load) / STATE_SMOOTHING
        self.odds = np.exp(-np.minimum(np.abs(self.gain), CERTAIN))  # of the worse of served and cut
        self.surplus = STATE_SMOOTHING * ((np.maximum(self.gain, 0) + np.log1p(self.odds)) @ chance) - demands.loss
        self.best = float(np.logaddexp.reduce(self.surplus, initial=0.0))  # buying nothing gives 0

    def derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the gradient and the Hessian of `best` by the prices."""
        likely = self.surplus > self.best - CERTAIN
        odds, load = self.odds[likely], self.demands.load[likely]
        weights = softmax(np.append(self.surplus[likely], 0.0))
        weight, abstaining = weights[:-1], weights[-1]
        served = np.where(self.gain[likely] > 0, 1, odds) / (1 + odds)
        use = self.chance * served * load
        mean = weight @ use
        between_states = weight @ (use * (1 - served) * load) / STATE_SMOOTHING
        spread = np.vstack([np.sqrt(weight)[:, None] * (use - mean), np.sqrt(abstaining) * mean])
        # Not `@`: its threads wait on each other, which on a busy machine makes the search many times slower.
        return -mean, np.einsum("ki,kj->ij", spread, spread) + np.diag(between_states)

    def finer_points(self) -> np.ndarray:
        """Return a grid of half the spacing round the likely demands, and round every lower peak too."""
        # The next stage's prices move a large demand's surplus the most.
        shortfall = (self.surplus.max() - self.surplus) / np.maximum(self.demands.load.min(axis=1), 1)
        rises = np.diff(self.surplus, prepend=-np.inf, append=-np.inf) > 0
        buys = self.gain.max(axis=1) > -UNLIKELY  # with no service and no loss, every demand would tie
        kept = (buys & (shortfall <= UNLIKELY)) | (rises[:-1] & ~rises[1:])
        return np.unique(2 * self.demands.points[kept, None] + [-1, 0, 1])


class _Bound:
    """Theorem 1's bound (11) at one stage, in units of smoothing. Prices are in usual utilities per usual demand."""

    def __init__(self, groups: list[Preferences], states: States, points: list[np.ndarray], stage: int) -> None:
        """Tabulate each group's utility, loss and load on this stage's grid of demands."""
        usable, usual, money = states.usable, usual_demand(groups), usual_utility(groups)
        self.smoothing, self.chance = FIRST_SMOOTHING / 4**stage, states.probability[usable]
        self.supply = self.chance * states.supply[usable] / usual
        self.demands = []
        for group, own in zip(groups, points):
            demand = np.minimum(group.usual_demand * np.exp(own * FIRST_SPACING / 2**stage), group.satiation)
            demand, first = np.unique(demand, return_index=True)  # all beyond satiation are one
            loss = np.minimum(group.loss(demand), LARGEST_LOSS * money)
            load = demand[:, None] + states.shift[usable]
            worth = (group.utility(demand) + loss)[:, None] - states.cost[usable] * load
            unit = money * self.smoothing
            self.demands.append(_Demands(group.share, own[first], demand, loss / unit, worth / unit, load / usual))

    def at(self, prices: np.ndarray) -> _Trial:
        check_time()
        return _Trial(
            self, prices, [_SmoothedChoice(own, prices / self.smoothing, self.chance) for own in self.demands]
        )


@dataclass(frozen=True)
class _Trial:
    """The smoothed bound at one vector of prices."""

    bound: _Bound
    prices: np.ndarray
    choices: list[_SmoothedChoice]

    @cached_property
    def value(self) -> float:
        """Return the bound, plus a barrier that keeps the prices above 0."""
        bound, kept = self.bound, sum(choice.demands.share * choice.best for choice in self.choices)
        return float(bound.supply @ self.prices / bound.smoothing + kept - bound.chance @ np.log(self.prices))

    def newton_step(self) -> tuple[np.ndarray, float]:
        """Return Newton's step, and the fall that its slope promises. That is 0 if the Hessian is singular."""
        bound = self.bound
        barrier = bound.smoothing / self.prices
        slope, curvature = bound.supply - bound.chance * barrier, np.diag(bound.chance * barrier**2)
        for choice in self.choices:
            own_slope, own_curvature = choice.derivatives()
            slope += choice.demands.share * own_slope
            curvature += choice.demands.share * own_curvature
        # The packed Cholesky solve, which also keeps to one thread.
        step, singular = dppsv(len(slope), curvature[np.tril_indices(len(slope))], -slope)
        return bound.smoothing * step, 0.0 if singular else float(-slope @ step)


def _descend(trial: _Trial) -> _Trial:
    """Return where Newton's method settles, halving each step until it lowers the bound."""
    for _ in range(NEWTON_STEPS):
        step, promised = trial.newton_step()
        if not promised > SETTLED:
            break
        for _ in range(HALVINGS):
            moved = trial.bound.at(np.maximum(trial.prices + step, KEPT_PRICE * trial.prices))
            if moved.value < trial.value:
                break
            step /= 2
        else:
            break
        trial = moved
    return trial
