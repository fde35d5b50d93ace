"""The usual size of each outcome and rent, and a point to start from, found by a scan in NumPy."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from drcontracts.mechanism.inputs.expansion import term_at
from drcontracts.mechanism.inputs.setting import Setting, Situation
from drcontracts.modelling import Component, Model
from drcontracts.solvers.gate.convexity import Convexity
from drcontracts.solvers.suffixes import set_lazy, set_size
from drcontracts.tolerances import NEGLIGIBLE

_MAGNITUDES = np.logspace(-14, 14, 113)
TRIALS = np.concatenate([-_MAGNITUDES[::-1], [0.0], _MAGNITUDES])
MOST_SCANNED = 60  # situations; the types between take the median
SWEEPS = 2  # over the outcomes, each scanned with the others held
WIDE = 1e3  # a larger bound may be a loose one. Solvers raise a size that is too small, but never lower one
ALIKE = 30.0  # sizes within this factor of each other are given as one


@dataclass(frozen=True)
class Usual:
    """By row of the types: a plausible value of each outcome, and the sizes of the outcomes and of rent."""

    start: dict[str, np.ndarray]
    outcomes: dict[str, np.ndarray]
    rent: np.ndarray


def usual_values(setting: Setting) -> Usual:
    """Return what each type's outcomes would roughly be if nothing were hidden and every agent had that type."""
    situations, money = list(setting.surplus), setting.money
    scanned = [situations[k] for k in np.unique(np.linspace(0, len(situations) - 1, MOST_SCANNED).astype(int))]
    points = [_scan(setting, situation) for situation in scanned]
    rows = np.array([row for row, _, _ in scanned])

    def by_type(values: list[float], fallback: float) -> np.ndarray:
        found = np.zeros(len(setting.types))
        np.fmax.at(found, rows, np.nan_to_num(np.abs(values), posinf=0.0))
        return np.where(found > 0, found, np.median(found[found > 0]) if found.any() else fallback)

    sizes, start = {}, {}
    for name, outcome in setting.outcomes.items():
        ends = np.abs([outcome.low, outcome.high])
        sizes[name] = by_type(
            [point[name] for point in points], min(ends[np.isfinite(ends)].max(initial=0.0) or 1.0, WIDE)
        )
        start[name] = _inside(sizes[name], outcome.low, outcome.high)
    stakes = [_stake(setting, situation, {name: start[name][situation[0]] for name in start}) for situation in scanned]
    rent = by_type(stakes, 1.0)
    if money is not None and not money.curved:
        sizes[money.name] = rent / np.abs(
            [setting.surplus[row, 0, 0].coefficient(money.term) for row in range(len(rent))]
        )
    return Usual(start, sizes, rent)


def prepare(model: Model, setting: Setting, usual: Usual) -> Model:
    """Give the model's variables their sizes and starting values, and return it."""

    def row_of(index: int | tuple[int, int]) -> int:
        return index[0] if isinstance(index, tuple) else model.type_row[index]

    def row_of_member(member: int) -> int:
        return row_of(model.contracts_of[member].first())

    for name, outcome in model.outcomes.items():
        bounds = setting.outcomes[name]
        if outcome.ctype is pyo.Var and not bounds.integer:
            _set(outcome, row_of, usual.outcomes[name], usual.start[name])
        elif outcome.ctype is pyo.Var:
            for index, entry in outcome.items():
                entry.set_value(round(np.clip(0, *(end[row_of(index)] for end in (bounds.low, bounds.high)))))
    for name, curve in setting.curves.items():
        start, outcome = usual.start[name], setting.outcomes[name]
        worth, nearby = curve.of(start), curve.of(_inside(np.abs(start) / 2, outcome.low, outcome.high))
        _set(model.worths[curve.term], row_of, np.fmax(np.abs(worth), np.abs(nearby)), worth)
    for limit in (model.component("money_min"), model.component("money_max")):
        # Such a bound seldom binds, and an answer found without it is proven best.
        if setting.money and limit is not None and not all(map(Convexity(model).convex_row, limit.values())):
            set_lazy(limit, NEGLIGIBLE * usual.outcomes[setting.money.name].min())
    if model.rent.ctype is pyo.Var:
        _set(model.rent, row_of, usual.rent)
    if hasattr(model, "interim_rent"):
        _set(model.interim_rent, row_of_member, usual.rent)
    for (name, member), variable in getattr(model, "interim_outcome", {}).items():
        set_size(variable, usual.outcomes[name][row_of_member(member)])
    return model


def _set(variable: Component, row_of: Callable[..., int], sizes: np.ndarray, start: np.ndarray | None = None) -> None:
    """Give a variable one size, or one for each type if they differ widely."""
    set_size(variable, np.median(sizes))
    alike = sizes.max() <= ALIKE * sizes.min()
    for index, entry in variable.items():
        entry.set_value(0.0 if start is None else float(start[row_of(index)]), skip_validation=True)
        if not alike:
            set_size(entry, sizes[row_of(index)])


def _inside(size: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return a value of about this size that is off the bounds, where a curve may have no slope."""
    margin = np.minimum(size, high - low) / 4
    return np.clip(np.where(high > 0, size, -size), low + margin, high - margin)


def _stake(setting: Setting, situation: Situation, point: dict[str, float]) -> float:
    """Return the largest term of the utility at a point, apart from plain money, which only offsets the others."""
    surplus, money = setting.surplus[situation], setting.money
    terms = surplus if money is None or money.curved else surplus.without(money.term)
    with np.errstate(all="ignore"):
        return max((abs(coefficient * term_at(term, point)) for term, coefficient in terms), default=0.0)


def _scan(setting: Setting, situation: Situation) -> dict[str, float]:
    """Return the best of many trial values of each outcome in turn, with money making up the agent's loss."""
    row, money = situation[0], setting.money
    ranges = {name: (outcome.low[row], outcome.high[row]) for name, outcome in setting.outcomes.items()}
    point = {name: np.clip([1.0], *ends) for name, ends in ranges.items()}
    for name in [name for name in ranges if money is None or name != money.name] * SWEEPS:
        trials = np.unique(np.clip(TRIALS, *ranges[name]))
        outcomes = {other: np.repeat(value, len(trials)) for other, value in point.items()} | {name: trials}
        merit = _merits(setting, situation, _paid(setting, situation, outcomes))
        best = np.where(np.abs(trials) > _MAGNITUDES[0], trials, 0.0)[merit == merit.max()]
        if np.abs(best).min() < _MAGNITUDES[-1]:  # otherwise it runs away, which says nothing of its size
            point[name] = best[[np.abs(best).argmin()]]
    return {name: value.item() for name, value in _paid(setting, situation, point).items()}


@np.errstate(all="ignore")
def _paid(setting: Setting, situation: Situation, outcomes: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the outcomes with the money that leaves the agent no rent, as far as its bounds allow."""
    money, surplus = setting.money, setting.surplus[situation]
    if money is None:
        return outcomes
    bounds, row = setting.outcomes[money.name], situation[0]
    loss = np.zeros(len(outcomes[money.name])) - surplus.without(money.term).at(outcomes)
    amount = money.amount(loss / surplus.coefficient(money.term))
    return outcomes | {money.name: np.clip(amount, bounds.low[row], bounds.high[row])}


@np.errstate(all="ignore")
def _merits(setting: Setting, situation: Situation, outcomes: dict[str, np.ndarray]) -> np.ndarray:
    """Return the principal's payoff for each trial, or minus infinity for one that is far from being allowed.

    A constraint that no trial meets is ignored, since agents of several types together may meet it.
    """
    surplus, shape = setting.surplus[situation], (len(next(iter(outcomes.values()))), 1)
    values = setting.columns_at(np.full(shape, situation[0]), *situation[1:])
    values |= {name: cells[:, None] for name, cells in outcomes.items()}
    total, expected = (lambda cells: setting.agents * cells), (lambda cells: cells)
    stake = sum(np.abs(coefficient * term_at(term, outcomes)) for term, coefficient in surplus)
    conditions = [np.broadcast_to(surplus.at(outcomes) >= -stake / 2, shape[0])]
    for constraint in setting.constraints:
        sides = constraint.across(values, total, expected)
        sign = np.sign(np.broadcast_to(sides.left - sides.right, shape)).ravel()
        crosses = np.append(np.diff(sign) != 0, False)
        conditions.append(crosses | (sign == 0) | (sign == {">=": 1, "<=": -1, "==": 0}[sides.sense]))
    allowed = np.ones(shape[0], dtype=bool)
    for met in conditions:
        if (allowed & met).any():
            allowed &= met
    payoff = np.broadcast_to(setting.principal.across(values, total, expected), shape).ravel()
    return np.where(allowed, np.nan_to_num(payoff, nan=-np.inf), -np.inf)
