"""Restate rows that a binary variable switches with a big M.

A solver takes 1e-9 for a binary's 0. Beside an M of 1e9 that switches nothing off, so M must go. It is cut to what the
variables' bounds allow. Where they allow too much, the switch is stated as an ordered set, which needs no M at all.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from drcontracts.modelling import Expression, Model, Row, Variable
from drcontracts.modelling.members import active_rows, limits_of
from drcontracts.modelling.summands import summands
from drcontracts.solvers.arrays.sizes import Sizes, usual_magnitude
from drcontracts.tolerances import SAME

BIG = 1e4  # times the usual magnitude of the row's other terms


@dataclass(frozen=True)
class Switch:
    """A row in the form `rest <= the sum of M * loose`, where each `loose` is a binary variable or its complement."""

    row: Row
    rest: Expression
    terms: list[tuple[float, Expression]]  # each M, with its `loose`
    usual: float  # the magnitude of the rest

    @property
    def ratio(self) -> float:
        return max(big for big, _ in self.terms) / self.usual


def switches(model: Model, sizes: Sizes) -> list[Switch]:
    """Return the rows that have a big M on a binary variable."""
    return [found for row in active_rows(model) if (found := _as_switch(row, sizes))]


@contextmanager
def restated(model: Model, found: list[Switch], sizes: Sizes, *, ordered_sets: bool) -> Iterator[Sizes]:
    """Put rows without a big M in these rows' place for a while, and yield the sizes of the variables that they need.

    Every point of the model stays feasible, so a bound on the restated model holds for the model itself.
    """
    model.add_component(unique_component_name(model, "without_big_m"), block := pyo.Block())
    block.rows, block.excess = pyo.ConstraintList(), pyo.VarList(domain=pyo.NonNegativeReals)
    replaced, new_sizes = [], {}
    try:
        for switch in found:
            most = _most(switch.rest)
            if most <= BIG * switch.usual:
                block.rows.add(switch.rest <= sum(min(big, max(most, 0.0)) * loose for big, loose in switch.terms))
            elif ordered_sets:
                new_sizes[id(_add_ordered_set(block, switch))] = switch.usual
            else:
                continue
            switch.row.deactivate()
            replaced.append(switch.row)
        yield sizes.changed(new_sizes)
    finally:
        model.del_component(block)
        for row in replaced:
            row.activate()


def _add_ordered_set(block: Model, switch: Switch) -> Variable:
    """State that the row may be exceeded only while some binary is loose, and return the variable for that excess."""
    excess, tight = block.excess.add(), block.excess.add()
    excess.setub(math.fsum(big for big, _ in switch.terms))
    tight.setub(1)
    block.rows.add(switch.rest <= excess)
    block.rows.add(tight >= 1 - sum(loose for _, loose in switch.terms))
    either = pyo.SOSConstraint(rule=lambda _: ([excess, tight], [1, 2]), sos=1)
    block.add_component(unique_component_name(block, f"either_{len(block.excess)}"), either)
    return excess


def _as_switch(row: Row, sizes: Sizes) -> Switch | None:
    """Return the row as a switch, or None if it has two limits, no big M, or a limit that is as big as its M."""
    lower, upper = limits_of(row)
    if math.isfinite(lower) == math.isfinite(upper):
        return None
    parts = summands(row.body, 1.0 if math.isfinite(upper) else -1.0)
    if not any(variable.is_binary() for _, variable in parts.linear):
        return None
    usual = usual_magnitude(parts, sizes)
    big = [
        (weight, variable) for weight, variable in parts.linear if variable.is_binary() and abs(weight) > BIG * usual
    ]
    small = [
        (weight, variable)
        for weight, variable in parts.linear
        if not variable.is_binary() or abs(weight) <= BIG * usual
    ]
    limit = upper if math.isfinite(upper) else -lower
    when_tight = math.fsum([*parts.constants, -limit, *(weight for weight, _ in big if weight > 0)])
    if not big or not (small or parts.curved) or abs(when_tight) > BIG * usual:
        return None
    rest = when_tight + sum(weight * node for weight, node in [*small, *parts.curved])
    return Switch(row, rest, [(abs(weight), 1 - item if weight > 0 else item) for weight, item in big], usual)


def _most(expression: Expression) -> float:
    """Return a number that the expression never exceeds within its variables' bounds, with room for rounding."""
    try:
        most = compute_bounds_on_expr(expression)[1]
    except Exception:  # Pyomo's interval arithmetic overflows on wide bounds
        return math.inf
    return math.inf if most is None else most + SAME * abs(most)
