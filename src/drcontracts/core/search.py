"""Searches in NumPy, for audits and for choosing what a model is offered."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

_GOLDEN = (5**0.5 - 1) / 2


def peak(function: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return where each of many single-peaked functions is highest, found by golden sections."""
    low, high = np.broadcast_arrays(np.asarray(low, dtype=float), np.asarray(high, dtype=float))
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = function(left), function(right)
    for _ in range(64):
        rising = at_right > at_left
        low, high = np.where(rising, left, low), np.where(rising, high, right)
        new = np.where(rising, low + _GOLDEN * (high - low), high - _GOLDEN * (high - low))
        at_new = function(new)
        left, right = np.where(rising, right, new), np.where(rising, new, left)
        at_left, at_right = np.where(rising, at_right, at_new), np.where(rising, at_new, at_left)
    return (low + high) / 2


def monotone_argmax(score: Callable[[np.ndarray, np.ndarray], np.ndarray], rows: int, columns: int) -> np.ndarray:
    """Return each row's best column, given that later rows never prefer earlier columns.

    Every middle row splits the columns for the rows around it, so this takes (rows + columns) * log(rows) scores.
    """
    best = np.zeros(rows, dtype=int)
    first, last = np.array([0]), np.array([rows - 1])
    low, high = np.array([0]), np.array([columns - 1])
    while len(first):
        middle, widths = (first + last) // 2, high - low + 1
        starts = np.cumsum(widths) - widths
        owner = np.repeat(np.arange(len(middle)), widths)
        column = np.arange(widths.sum()) - starts[owner] + low[owner]
        scores = np.nan_to_num(score(middle[owner], column), nan=-np.inf, neginf=-np.inf)
        winning = scores == np.maximum.reduceat(scores, starts)[owner]
        best[middle] = chosen = np.minimum.reduceat(np.where(winning, column, columns), starts)
        first, last = np.concatenate([first, middle + 1]), np.concatenate([middle - 1, last])
        low, high = np.concatenate([low, chosen]), np.concatenate([chosen, high])
        first, last, low, high = (part[first <= last] for part in (first, last, low, high))
    return best
