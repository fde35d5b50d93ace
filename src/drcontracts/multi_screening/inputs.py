"""The types and periods that a menu of schedules is designed for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drcontracts.core import inputs
from drcontracts.core.text import figure
from drcontracts.errors import InputError
from drcontracts.tolerances import NEGLIGIBLE


@dataclass(frozen=True, eq=False)
class Day:
    """Arrays have a row for each type and a column for each period. A limit that is not set is infinite."""

    k1: np.ndarray
    k2: np.ndarray
    theta: np.ndarray
    probability: np.ndarray
    max_total: np.ndarray
    value: np.ndarray
    min_relief: np.ndarray
    max_relief: np.ndarray
    max_curtailment: np.ndarray
    budget: float
    customers: float

    @cached_property
    def first_unit_cost(self) -> np.ndarray:
        return self.k2[:, None] * (1 - self.theta)

    @property
    def weight(self) -> np.ndarray:
        """Return how often each type's contract counts in a total."""
        return self.customers * self.probability

    @property
    def one_k1(self) -> bool:
        return not np.ptp(self.k1)

    def own_cost(self, schedules: np.ndarray) -> np.ndarray:
        """Return what each type's own schedule costs it."""
        return self.k1 * (schedules**2).sum(axis=1) + (self.first_unit_cost * schedules).sum(axis=1)

    def cost(self, types: np.ndarray, schedules: np.ndarray) -> np.ndarray:
        """Return what each of these types would bear under each schedule."""
        return np.outer(self.k1[types], (schedules**2).sum(axis=1)) + self.first_unit_cost[types] @ schedules.T

    @cached_property
    def quantity(self) -> float:
        """Return the magnitude of the largest curtailment in one period."""
        margin = np.maximum(self.value - self.first_unit_cost, 0.0)
        if not margin.any():  # nobody would curtail, so see what it takes
            margin = self.first_unit_cost
        with np.errstate(divide="ignore", invalid="ignore"):
            wanted = np.minimum(
                margin / (2 * self.k1[:, None]), np.minimum(self.max_curtailment, self.max_total[:, None])
            )
        return float(max(wanted[np.isfinite(wanted)].max(initial=0.0), self.min_relief.max() / self.customers)) or 1.0

    @cached_property
    def money(self) -> float:
        """Return the magnitude of the largest payment in one period."""
        return (
            float(max(self.value.max(), self.k1.min() * self.quantity + self.first_unit_cost.min()) * self.quantity)
            or 1.0
        )

    @cached_property
    def type_quantity(self) -> np.ndarray:
        """Return the magnitude of each type's own curtailment, which a steep cost or a low limit makes smaller."""
        with np.errstate(divide="ignore"):
            affordable = self.money / self.quantity / self.k1
        return np.minimum(np.minimum(affordable, self.quantity), np.where(self.max_total > 0, self.max_total, np.inf))

    @property
    def type_money(self) -> np.ndarray:
        """Return the magnitude of each type's own payment in one period."""
        return self.money * self.type_quantity / self.quantity

    def check_least_relief(self) -> None:
        """Raise an InputError if the limits on curtailment leave some period, or several, short of the least relief."""
        most = np.minimum(self.weight @ np.minimum(self.max_curtailment, self.max_total[:, None]), self.max_relief)
        inputs.refuse_first(
            self.min_relief > most * (1 + NEGLIGIBLE),
            "min_relief",
            lambda t: f"is {figure(self.min_relief[t])}, but the limits allow at most {figure(most[t])} in that period",
        )
        # The hardest sets of periods to serve are those with the highest needs, unless their caps differ.
        needs, order = np.cumsum(np.sort(self.min_relief)[::-1]), np.argsort(-self.min_relief, kind="stable")
        allowed = self.weight @ np.minimum(np.cumsum(self.max_curtailment[order]), self.max_total[:, None])
        if (short := needs > allowed * (1 + NEGLIGIBLE)).any():
            k = int(short.argmax())
            raise InputError(
                f"adds up to {figure(needs[k])} over {k + 1} periods, but the types' max_total allows at most "
                f"{figure(allowed[k])}",
                "min_relief",
            )
