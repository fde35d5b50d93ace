"""What a kind must tell for a menu from elsewhere to be tried on its customers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

# A function of some types' row numbers and some schedules. It returns a matrix, by type and by schedule.
ByTypeAndContract = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, kw_only=True)
class Offer:
    """A problem's customers and limits, in the one form that `audit` needs for either kind of menu.

    Args:
        types: The types' names.
        periods: The periods' names. There is a single one where a contract is one curtailment.
        weight: How often each type counts in a total.
        value: What a unit of each type's relief is worth in each period.
        cost: What each of some schedules costs each of some types.
        within_limit: Whether each of those types can deliver each of those schedules.
        budget: The most that is paid in all.
        min_relief: The least relief in each period.
        max_relief: The most relief in each period.
        location: Each type's location, where each location has a menu of its own.
    """

    types: np.ndarray
    periods: np.ndarray
    weight: np.ndarray
    value: np.ndarray
    cost: ByTypeAndContract
    within_limit: ByTypeAndContract
    budget: float
    min_relief: np.ndarray
    max_relief: np.ndarray
    location: np.ndarray | None = None
