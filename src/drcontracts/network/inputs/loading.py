"""The direction in which a network's load grows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from drcontracts.core import inputs
from drcontracts.errors import InputError
from drcontracts.network.inputs.case import Grid


@dataclass(frozen=True, eq=False)
class Loading:
    """A grid, and the complex power that each added MW takes from each bus."""

    grid: Grid
    pattern: np.ndarray
    reactive_limits: bool

    @property
    def total(self) -> float:
        return float(self.grid.bus.pd[self.grid.loads].sum())

    @cached_property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each bus's lower and upper reactive limit. The slack has none."""
        grid = self.grid
        limited = self.reactive_limits & grid.regulated & (np.arange(len(grid.bus)) != grid.slack)
        low = np.where(limited, grid.at_buses(grid.gen.qmin), -np.inf)
        high = np.where(limited, grid.at_buses(grid.gen.qmax), np.inf)
        return low, high

    def scheduled(self, added: float) -> np.ndarray:
        """Return the injections with this much load added, without the reactive power that holds voltages."""
        grid = self.grid
        reactive = np.where(grid.regulated, 0.0, grid.at_buses(grid.gen.qg))
        generation = grid.at_buses(grid.gen.pg) + 1j * reactive
        return generation - grid.bus.pd - 1j * grid.bus.qd - added * self.pattern

    def relieved(self, buses: np.ndarray, relief: np.ndarray) -> Loading:
        """Return the loading with less load at these buses, at their own power factors and in the same direction."""
        bus = self.grid.bus.copy()
        cut = np.bincount(self.grid.positions(buses), relief, len(bus))
        bus.pd, bus.qd = bus.pd - cut, bus.qd - cut * self.grid.reactive_ratio
        return replace(self, grid=replace(self.grid, bus=bus))


def equal_pattern(grid: Grid) -> np.ndarray:
    """Return the direction in which every load gains the same MW."""
    return _at_own_power_factor(grid, (grid.bus.pd > 0).astype(float))


def proportional_pattern(grid: Grid) -> np.ndarray:
    """Return the direction in which all load and generation grow in proportion."""
    counted = grid.bus.pd[grid.loads] if exports(grid) else grid.bus.pd
    return (grid.bus.pd - grid.at_buses(grid.gen.pg) + 1j * grid.bus.qd) / counted.sum()


def given_pattern(grid: Grid, buses: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the direction in which these buses share the added load by their weights."""
    place = grid.positions(buses)
    inputs.refuse_first(place < 0, "direction_bus", lambda row: f"the case has no bus {buses[row]:g} in service")
    weight = np.bincount(place, weights, len(grid.bus)).astype(float)
    if not weight.any():
        raise InputError("cannot all be 0", "direction_weight")
    return _at_own_power_factor(grid, weight)


def exports(grid: Grid) -> bool:
    """Return whether negative loads cancel the others, to within rounding, or outweigh them."""
    return bool(grid.bus.pd.sum() <= np.finfo(float).eps * len(grid.bus) * np.abs(grid.bus.pd).sum())


def _at_own_power_factor(grid: Grid, weight: np.ndarray) -> np.ndarray:
    return weight / weight.sum() * (1 + 1j * grid.reactive_ratio)
