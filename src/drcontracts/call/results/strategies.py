"""The letters that Theorems 1 and 2 give to regions of reports. They label an answer and never compute one."""

from __future__ import annotations

import numpy as np

Amount = float | np.ndarray  # not imported, since the oracles use this file and must not reach `core`


def not_called(b: Amount, gamma: Amount, price: Amount, reported_baseline: Amount) -> np.ndarray:
    """Return the letter of Theorem 1's region for each reported baseline.

    A is at most the true baseline, B is up to what the consumer has a use for, and C is beyond that.
    """
    return np.select([reported_baseline <= b, reported_baseline <= b + price / gamma], ["A", "B"], "C")


def called(
    b: Amount, gamma: Amount, rebate: Amount, reported_baseline: Amount, reported_consumption: Amount
) -> np.ndarray:
    """Return the letter of Theorem 2's region for each pair of reports.

    It is empty where the regions as printed leave the reports out.
    """
    step = np.asarray(rebate / gamma)
    with np.errstate(divide="ignore", invalid="ignore"):
        alpha = (b - reported_consumption) ** 2 / (2 * step) - b + 2 * reported_consumption + step / 2
    ordered = reported_consumption <= reported_baseline
    middling = (b - 2 * step <= reported_consumption) & (reported_consumption <= b - step)
    regions = {
        "U": (b <= reported_consumption) & ordered,
        "V": (b - step <= reported_baseline)
        & (b - 2 * step <= reported_consumption)
        & ordered
        & (reported_baseline <= b),
        "W": (alpha <= reported_baseline) & (reported_baseline <= b - step) & middling,
        "X": (reported_baseline <= alpha) & (reported_baseline <= b - step) & middling & ordered,
        "Y": ordered & (reported_baseline <= b - 2 * step),
        "Z": (b - 1.5 * step <= reported_baseline) & (reported_consumption <= b - 2 * step),
    }
    return np.select(list(regions.values()), list(regions), "")
