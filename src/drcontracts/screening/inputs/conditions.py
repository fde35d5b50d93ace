"""What a cost must meet for a menu to exist, checked on a grid up to the largest contract."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from drcontracts.core.text import figure
from drcontracts.errors import InputError
from drcontracts.screening.inputs.magnitudes import sample
from drcontracts.tolerances import NEGLIGIBLE, NOISE

if TYPE_CHECKING:
    from drcontracts.screening.inputs.market import Market

MAX_ALL_PAIRS = 1000
EVEN_GRID = np.linspace(0, 1, 33)
CROSSING_GRID = np.concatenate([[0.0], np.geomspace(1e-4, 0.02, 8), np.linspace(0.04, 1, 25)])  # finer near zero


def direction(market: Market) -> float:
    """1 if a higher theta always lowers the marginal cost, and -1 if it always raises it: single crossing."""
    levels, x = np.unique(market.theta), market.quantity * CROSSING_GRID
    if len(levels) == 1:
        return 1.0
    costs = market.type_cost(levels[:, None], x)
    with np.errstate(invalid="ignore"):
        rise = np.diff(np.diff(costs, axis=0), axis=1)
        noise = NOISE / 10 * (np.abs(costs[1:, 1:]) + np.abs(costs[:-1, :-1]))
        rises, falls = rise > noise, rise < -noise
    if not (rises.any() or falls.any()):
        raise InputError("the marginal cost does not depend on theta, so no menu can tell types apart", "cost")
    usually_rises = rises.sum() > falls.sum()
    if (unusual := falls if usually_rises else rises).any():
        pair, step = np.argwhere(unusual)[0]
        here, elsewhere = ("falls", "rises") if usually_rises else ("rises", "falls")
        raise InputError(
            f"single crossing fails: from theta = {levels[pair]:g} to {levels[pair + 1]:g} the marginal cost "
            f"{here} for x between {figure(x[step])} and {figure(x[step + 1])}, but elsewhere it {elsewhere} "
            "with theta",
            "cost",
        )
    return -1.0 if usually_rises else 1.0


def check(market: Market, *, increasing: bool) -> None:
    theta, x = sample(market), market.quantity * EVEN_GRID

    def first(faulty: np.ndarray) -> str:
        row, step = np.argwhere(faulty)[0]
        return f"at theta = {theta[row]:g}, x = {figure(x[step])}"

    if (undefined := ~np.isfinite(market.gross_cost(market.theta, 0.0))).any():
        raise InputError(f"is not defined at theta = {market.theta[undefined][0]:g}, x = 0", "cost")
    costs = market.cost(theta[:, None], x)
    if (undefined := np.isnan(costs) | (costs == -np.inf)).any():
        advice = "set max_curtailment to keep contracts inside its domain"
        raise InputError(f"is not defined {first(undefined)}; {advice}", "cost")
    with np.errstate(invalid="ignore"):
        falling = np.diff(costs, axis=1) < -NEGLIGIBLE * market.money
    if increasing and falling.any():
        raise InputError(f"must not fall as x grows, but does {first(falling)}", "cost")
    pairs = sum(len(chain) ** 2 for chain in market.chains)
    if market.options.formulation == "all-pairs" and pairs > MAX_ALL_PAIRS**2:
        raise InputError(
            f"all-pairs would need {pairs:,} constraints; the limit is {MAX_ALL_PAIRS**2:,} "
            f"({MAX_ALL_PAIRS:,} types). The compact formulation gives the same menu",
            "formulation",
        )
