"""Generator costs per hour, from MATPOWER's gencost matrix."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from drcontracts.errors import InputError

_PIECEWISE, _POLYNOMIAL = 1, 2


@dataclass(frozen=True)
class GeneratorCost:
    """The largest of some polynomials: just one, or a straight line for each segment."""

    pieces: list[list[float]]  # highest power first

    def levels(self, output: Any) -> list[Any]:
        return [
            sum(c * output**power if power else c for power, c in enumerate(piece[::-1]) if c) for piece in self.pieces
        ]


def read_cost(gencost: np.ndarray, row: int) -> GeneratorCost:
    kind, points, data = gencost[row, 0], gencost[row, 3], gencost[row, 4:]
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
    if ((pieces @ [output, np.ones_like(output)]).max(axis=0) - cost > 1e-6 * np.abs(cost).max()).any():
        raise InputError(f"gencost, row {row + 1}: a piecewise-linear cost that is not convex is not modelled", "case")
    return GeneratorCost(pieces.tolist())
