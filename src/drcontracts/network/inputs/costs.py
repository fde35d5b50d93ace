"""Generator costs per hour, from MATPOWER's gencost matrix."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drcontracts.errors import InputError
from drcontracts.network.inputs.case import Network
from drcontracts.tolerances import SAME

_MODEL, _COUNT, _DATA = 0, 3, 4  # MATPOWER's columns, from 0; those between are start-up and shut-down costs
_PIECEWISE, _POLYNOMIAL = 1, 2  # its codes for the model


@dataclass(frozen=True)
class GeneratorCost:
    """The largest of some polynomials: just one, or a straight line for each segment."""

    pieces: list[list[float]]  # highest power first

    def terms(self) -> dict[tuple[int, int], float]:
        """Return the coefficients that are not zero, by piece and degree."""
        return {(k, n): c for k, piece in enumerate(self.pieces) for n, c in enumerate(piece[::-1]) if c}

    def levels(self, output: float) -> list[float]:
        return [sum(c * output**n for n, c in enumerate(piece[::-1]) if c) for piece in self.pieces]

    def at(self, output: float) -> float:
        return max(self.levels(output))


Costs = dict[tuple[int, str], GeneratorCost]  # by generator row, and "active" or "reactive"


def cost_matrix(case: Network) -> np.ndarray:
    if case.gencost is None or len(case.gencost) not in (len(case.gen), 2 * len(case.gen)):
        raise InputError("needs a gencost matrix with one row, or two, for each generator", "case")
    return case.gencost


def read_costs(case: Network, reactive: bool) -> Costs:
    """Return the cost curves of the generators in service. A generator's second row prices its reactive power."""
    gencost, rows = cost_matrix(case), case._grid.gen.row.tolist()
    costs = {(row, "active"): _read_cost(gencost, row) for row in rows}
    if reactive and len(gencost) > len(case.gen):
        costs |= {(row, "reactive"): _read_cost(gencost, row + len(case.gen)) for row in rows}
    return costs


def _read_cost(gencost: np.ndarray, row: int) -> GeneratorCost:
    """Return the cost curve in one row of gencost. Raise an InputError if it is piecewise linear but not convex."""
    kind, points, data = gencost[row, _MODEL], gencost[row, _COUNT], gencost[row, _DATA:]
    needed = int(points) * (2 if kind == _PIECEWISE else 1)
    if kind not in (_PIECEWISE, _POLYNOMIAL) or points != int(points) or not 0 <= needed <= len(data):
        raise InputError(
            f"gencost, row {row + 1}: the model must be 1 or 2, with as many numbers as column 4 says", "case"
        )
    if kind == _POLYNOMIAL:
        return GeneratorCost([data[:needed].tolist()])
    output, cost = data[:needed].reshape(-1, 2).T
    if len(output) < 2 or (np.diff(output) <= 0).any():
        raise InputError(f"gencost, row {row + 1}: needs two or more points of rising output", "case")
    slopes = np.diff(cost) / np.diff(output)
    pieces = np.column_stack([slopes, cost[:-1] - slopes * output[:-1]])
    highest = (pieces @ [output, np.ones_like(output)]).max(axis=0)
    if (highest - cost > SAME * np.abs(cost).max()).any():
        raise InputError(f"gencost, row {row + 1}: a piecewise-linear cost that is not convex is not modelled", "case")
    return GeneratorCost(pieces.tolist())
