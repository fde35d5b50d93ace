"""Tangent planes that stand in for the concave model's benefits, and make it linear.

With w(d) from Tan and Varaiya (4), a benefit τ w(D / τ) is concave and grows in proportion to (τ, D).
So it lies below the plane [w(d) - d w'(d)] τ + w'(d) D for every d, and touches it where D = τ d.
"""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from drcontracts.interruptible.inputs.consumers import Preferences
from drcontracts.modelling import Model

SLOPE_STEP = 1e-5  # of the demand: where a central difference's two errors are about equal


def add_tangent_block(model: Model, contracts: list[int]) -> None:
    """Add the block `tangents`, with a variable for each of these contracts' benefits and no planes yet."""
    model.tangents = block = pyo.Block()
    block.benefit = pyo.Var(contracts, doc="What stands in for the benefit of contract c")
    block.planes = pyo.ConstraintList(
        doc="A contract's benefit is at most each tangent plane of its term in Tan and Varaiya (5)"
    )


def add_planes(model: Model, c: int, group: Preferences, demands: np.ndarray) -> None:
    """Add a plane above contract c's benefit at each demand where that benefit and its slope are finite."""
    around = np.outer([1 - SLOPE_STEP, 1, 1 + SLOPE_STEP], demands)
    below, level, above = group.benefit(model.reliability[c], around)
    with np.errstate(invalid="ignore"):
        slopes = (above - below) / (2 * SLOPE_STEP * demands)
        planes = np.column_stack([level - slopes * demands, slopes])
    block = model.tangents
    for intercept, slope in planes[np.isfinite(planes).all(axis=1)].tolist():
        block.planes.add(block.benefit[c] - intercept * model.share[c] - slope * model.energy[c] <= 0)
