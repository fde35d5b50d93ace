"""Try the user's formulas before any model is built: chances, the utility's domain, and what a formula ranges over."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from drcontracts.core.text import figure
from drcontracts.errors import InputError
from drcontracts.mechanism.inputs.expansion import OUTCOME, Expansion, Factor, base_at, outcomes_in
from drcontracts.mechanism.inputs.formulas import OPERATORS, Named, Requirement
from drcontracts.mechanism.inputs.setting import Setting
from drcontracts.tolerances import NOISE, SAME

STEPS = 9  # along an outcome's range, ends included
FAR = (1e-6, 1.0, 1e3, 1e9)  # distances at which an open side is tried
MOST_POINTS = 4000  # of the grid of all outcomes; a larger one is sampled
MOST_TRIED = 200  # of those points, for the principal and the constraints
PROBE = (2, 3)  # profiles and agents, in the arrays that a formula is tried on


def check_chances(setting: Setting) -> None:
    """Refuse an outside option that is not a number, and chances that are not probabilities."""
    if not (finite := np.isfinite(setting.outside)).all():
        raise InputError(f"is not a finite number for type {setting.type_name(int(finite.argmin()))}", "outside")
    chance = setting.chance
    if not (proper := (chance >= -NOISE) & (chance <= 1 + NOISE)).all():
        i, a, s = np.argwhere(~proper)[0]
        place = f"signal {setting.signals.names[s]} {_case(setting, i, a)}"
        raise InputError(f"must lie between 0 and 1, but is {chance[i, a, s]:.8g} for {place}", "chance")
    if (off := np.abs(chance.sum(axis=2) - 1) > SAME).any():
        i, a = np.argwhere(off)[0]
        found = f"{chance[i, a].sum():.8g} {_case(setting, i, a)}"
        raise InputError(f"the signals' chances must sum to 1, but sum to {found}", "chance")


def check_utility(setting: Setting) -> None:
    """Refuse a utility that is undefined within the bounds, for a type's own contract or any that it could ask for.

    It is tried on a grid. A pole between two points shows as a divisor that changes its sign.
    """
    for group in setting.groups:
        points = _grid(setting, group.rows)
        tried: set[Factor] = set()
        for (i, _, _), surplus in setting.surplus.items():
            if i not in group.rows:
                continue
            whose = f"for type {setting.type_name(i)}"
            if not np.isfinite([coefficient for _, coefficient in surplus]).all():
                raise InputError(f"is not a finite number {whose}", "utility")
            for factor in (factor for factor in _factors(surplus) if factor not in tried):
                tried.add(factor)
                if fault := _undefined(factor, points):
                    raise InputError(f"is not defined {whose} {fault}. Narrow the bounds under outcomes", "utility")


def check_reach(setting: Setting) -> None:
    """Refuse a formula that leaves open whose outcome it means, and a constraint that holds no outcome."""
    if reach(setting, setting.principal)[1] and setting.agents > 1:
        raise InputError("with several agents, say total(...) around each outcome and column", "principal")
    for constraint in setting.constraints:
        if not setting.outcomes.keys() & set(constraint.names):
            raise InputError(
                f"{constraint.text!r} holds no outcome, so there is nothing to constrain", constraint.field
            )
        reach(setting, constraint)
        check_defined(setting, constraint)
    check_defined(setting, setting.principal)


def check_defined(setting: Setting, formula: Named | Requirement) -> None:
    """Refuse a principal or constraint that has no value for some type, wherever its outcomes are.

    One that has a value only in part of their range is let through, since a constraint may keep them there.
    """
    points = _grid(setting, np.arange(len(setting.types)))
    tried = np.random.default_rng(0).permutation(len(next(iter(points.values()))))[:MOST_TRIED]
    situations = np.indices(setting.chance.shape).reshape(3, -1, 1)
    values = setting.columns_at(*situations) | {name: cells[None, tried] for name, cells in points.items()}

    def total(cells: np.ndarray) -> np.ndarray:
        if len(cells) > 1 and not (defined := np.isfinite(cells).any(axis=1)).all():
            raise InputError(
                f"is not defined for type {setting.type_name(situations[0, defined.argmin(), 0])}", formula.field
            )
        return cells if setting.agents == 1 else np.full((1, 1), np.pi)  # a total that is unlikely to be a pole

    found = formula.across(values, total, total)
    if not set(OPERATORS) & set(formula.names):
        total(found if isinstance(found, np.ndarray) else found.left + found.right)


def reach(setting: Setting, formula: Named | Requirement) -> tuple[bool, bool]:
    """Return whether a formula has a value for each profile, and whether it has one for each agent."""

    def total(cells: np.ndarray) -> np.ndarray:
        return cells[:, :1]

    def expected(cells: np.ndarray) -> np.ndarray:
        if cells.shape[1] > 1 and setting.agents > 1:
            raise InputError("with several agents, expected(...) needs a total, as in expected(total(x))")
        return cells[:1, :1]

    found = formula.across({name: np.ones(PROBE) for name in formula.names}, total, expected)
    shape = found.shape if isinstance(found, np.ndarray) else np.broadcast_shapes(found.left.shape, found.right.shape)
    return shape[0] > 1, shape[1] > 1


def _case(setting: Setting, i: int, a: int) -> str:
    return f"with type {setting.type_name(i)} and action {setting.actions.names[a]}"


def _grid(setting: Setting, rows: np.ndarray) -> dict[str, np.ndarray]:
    """Return points across the widest bounds of a group's types."""
    axes = []
    for outcome in setting.outcomes.values():
        low, high = outcome.low[rows].min(), outcome.high[rows].max()
        start = float(np.clip(0.0, low, high))
        steps = np.linspace(low, high, STEPS) if np.isfinite(high - low) else start + np.outer([-1, 1], FAR).ravel()
        values = np.clip([start, *steps], low, high)
        axes.append(np.unique(values.round() if outcome.integer else values))
    if np.prod([float(len(axis)) for axis in axes]) <= MOST_POINTS:
        return dict(zip(setting.outcomes, np.array(list(product(*axes))).T))
    rng = np.random.default_rng(0)
    return {name: rng.choice(axis, MOST_POINTS) for name, axis in zip(setting.outcomes, axes)}


def _factors(expansion: Expansion) -> Iterator[Factor]:
    """Yield every factor of a sum, the innermost first."""
    for term, _ in expansion:
        for factor in term:
            if factor.function != OUTCOME:
                yield from _factors(factor.inner)
            yield factor


def _undefined(factor: Factor, points: dict[str, np.ndarray]) -> str:
    """Return where a factor has no value, or "" if it has one at every point. Overflow far out does not count."""
    with np.errstate(all="ignore"):
        base = base_at(factor, points)
        outside = factor.inner.at(points) <= 0 if factor.function == "log" else np.zeros(len(base), dtype=bool)
    if not factor.power.is_integer():
        outside |= base < 0
    if factor.power < 0 and factor.function != "exp":
        outside |= base == 0
    used = [name for name in points if name in outcomes_in((factor,))]
    if outside.any():
        nearest = np.where(outside, sum(np.abs(points[name]) for name in used), np.inf).argmin()
        return "at " + ", ".join(f"{name} = {figure(points[name][nearest])}" for name in used)
    if factor.power < 0 and base.min() < 0 < base.max():
        return f"where it divides by zero, within the range of {', '.join(used)}"
    return ""
