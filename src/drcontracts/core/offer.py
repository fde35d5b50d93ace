"""What a kind must tell for a menu from elsewhere to be tried on its customers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

# Of some types' rows and of schedules: a row for each of those types, and a column for each schedule.
ByTypeAndContract = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, kw_only=True)
class Offer:
    types: np.ndarray  # their names
    periods: np.ndarray  # likewise; a single one where a contract is one curtailment
    weight: np.ndarray  # how often each type counts in a total
    value: np.ndarray  # of a unit of each type's relief in each period
    cost: ByTypeAndContract
    within_limit: ByTypeAndContract
    budget: float
    min_relief: np.ndarray
    max_relief: np.ndarray
    location: np.ndarray | None = None  # each type's, where each location has a menu of its own
