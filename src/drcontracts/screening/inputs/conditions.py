"""What a cost must meet for a menu to exist, checked on a grid up to the largest contract."""

from __future__ import annotations

import numpy as np

from drcontracts.core.text import figure
from drcontracts.errors import InputError
from drcontracts.formula import Formula
from drcontracts.screening.inputs.costs import net
from drcontracts.tolerances import NEGLIGIBLE, NOISE

EVEN_GRID = np.linspace(0, 1, 33)
CROSSING_GRID = np.concatenate([[0.0], np.geomspace(1e-4, 0.02, 8), np.linspace(0.04, 1, 25)])  # finer near zero


def direction(cost: Formula, theta: np.ndarray, largest: float) -> float:
    """Return 1 if a higher theta always lowers the marginal cost, and -1 if it always raises it.

    That one of these holds is the condition of single crossing. A cost that does not meet it is refused.
    """
    levels, x = np.unique(theta), largest * CROSSING_GRID
    if len(levels) == 1:
        return 1.0
    costs = cost(levels[:, None], x)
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


def require_defined(gross_cost: Formula, theta: np.ndarray, largest: float) -> None:
    """Refuse a cost that has no value for one of these types, at some curtailment up to the largest."""
    x = largest * EVEN_GRID
    costs = net(gross_cost, theta[:, None], x)
    if (undefined := np.isnan(costs) | (costs == -np.inf)).any():
        advice = "set max_curtailment to keep contracts inside its domain"
        raise InputError(f"is not defined {_first_place(undefined, theta, x)}; {advice}", "cost")


def require_increasing(gross_cost: Formula, theta: np.ndarray, largest: float, money: float) -> None:
    """Refuse a cost that falls as curtailment grows, by more than is negligible beside a payment of `money`."""
    x = largest * EVEN_GRID
    with np.errstate(invalid="ignore"):
        falling = np.diff(net(gross_cost, theta[:, None], x), axis=1) < -NEGLIGIBLE * money
    if falling.any():
        raise InputError(f"must not fall as x grows, but does {_first_place(falling, theta, x)}", "cost")


def _first_place(faulty: np.ndarray, theta: np.ndarray, x: np.ndarray) -> str:
    row, step = np.argwhere(faulty)[0]
    return f"at theta = {theta[row]:g}, x = {figure(x[step])}"
