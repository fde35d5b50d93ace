"""Check on a grid that a user's function is concave or convex."""

from __future__ import annotations

import numpy as np

from drcontracts.core.text import figure
from drcontracts.errors import InputError
from drcontracts.formula import Formula
from drcontracts.tolerances import NOISE

LARGEST_CANCELLED = 1e3  # of the terms that a formula is allowed to subtract from each other


def require_shape(formula: Formula, points: np.ndarray, levels: np.ndarray, shape: str) -> None:
    """Raise an `InputError` unless a user's formula has this shape, which is "convex" or "strictly concave".

    Each row of `levels` holds one function's values at `points`.
    """
    points, levels = np.atleast_2d(points, levels if shape == "convex" else -levels)

    def refuse(reason: str, where: np.ndarray) -> None:
        if where.any():
            row, step = np.argwhere(where)[0]
            at = f"{formula.variables[0]} = {figure(points[row, step], 3)}"
            raise InputError(f"{reason} {at}", formula.field, int(row) if len(levels) > 1 else None)

    refuse("is not defined at", np.isnan(levels) | (levels == -np.inf) | (np.isinf(levels) & (points == 0)))
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        steps = np.diff(points)
        bend = np.diff(np.diff(levels) / steps)
        # A formula may subtract terms far larger than its value near zero.
        magnitude = np.abs(levels[:, 2:]) + np.abs(levels[:, [3 * levels.shape[1] // 4]]).clip(max=LARGEST_CANCELLED)
        noise = NOISE * magnitude / steps[:, :-1]
        refuse(f"must be {shape}, but is {'concave' if shape == 'convex' else 'convex'} near", bend < -noise)
        if shape != "convex":
            refuse("must be strictly concave, but is a straight line from", ~(bend > noise).any(axis=1, keepdims=True))
