"""The best menu on a coarse grid. It starts a local solver in the right valley, and then checks it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drcontracts.screening.inputs.costs import net
from drcontracts.screening.inputs.market import Market
from drcontracts.tolerances import BINDING

GRID = np.union1d(np.linspace(0, 1, 97), np.geomspace(1e-5, 0.009, 32))  # finer near zero, for the smallest contracts
RULED_OUT = -1e200  # a score that can still be added to without overflow


@dataclass(frozen=True)
class GridMenu:
    """The best menu whose curtailments lie on the grid, with a row for each of the market's."""

    curtailment: np.ndarray
    rent: np.ndarray
    benefit: float
    concave: bool  # if so, a local optimum of the model is the global one


def best_on_grid(market: Market) -> GridMenu:
    """Return the best menu on the grid, by dynamic programming along each chain of types.

    A type's score at a curtailment is its surplus, less the rent that this contract forces the utility to leave every
    more willing type. Curtailment may not fall along a chain. Limits on totals are ignored.
    """
    grid = market.quantity * GRID
    curtailment, rent = np.zeros(len(market.theta)), np.zeros(len(market.theta))
    benefit, concave = 0.0, True
    for chain in market.chains:
        theta, weight = market.theta[chain], market.weight[chain] / market.weight.sum()
        following = np.append(theta[1:], theta[-1])
        more_willing = np.append(np.cumsum(weight[:0:-1])[::-1], 0.0)
        with np.errstate(all="ignore"):
            step = net(market.type_cost, theta[:, None], grid) - net(market.type_cost, following[:, None], grid)
            surplus = market.value[chain, None] * grid - market.cost(theta[:, None], grid)
            score = weight[:, None] * surplus - more_willing[:, None] * step
            slopes = np.diff(score, axis=1) / np.diff(grid)
            concave &= not (
                np.diff(slopes, axis=1) > BINDING * (market.money / market.quantity + abs(slopes[:, 1:]))
            ).any()
        score = np.where(
            np.isfinite(score) & (grid <= market.cap[chain, None]), np.maximum(score, RULED_OUT), RULED_OUT
        )
        tied = theta[1:] == theta[:-1]
        for k, same in enumerate(tied):
            score[k + 1] += score[k] if same else np.maximum.accumulate(score[k])
        picks = np.full(len(chain), score[-1].argmax())
        for k in reversed(range(len(tied))):
            picks[k] = picks[k + 1] if tied[k] else score[k, : picks[k + 1] + 1].argmax()
        curtailment[chain] = grid[picks]
        rent[chain[1:]] = np.cumsum(step[np.arange(len(chain)), picks])[:-1]
        benefit += float(market.weight.sum() * score[-1].max())
    return GridMenu(curtailment, rent, benefit, concave)
