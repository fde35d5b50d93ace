"""The letters that Theorems 1 and 2 give to regions of reports. They label an answer and never compute one."""

from __future__ import annotations

from typing import Any

import numpy as np


def not_called(b: Any, gamma: Any, price: Any, claimed: Any) -> np.ndarray:
    return np.select([claimed <= b, claimed <= b + price / gamma], ["A", "B"], "C")


def called(b: Any, gamma: Any, rebate: Any, claimed: Any, promised: Any) -> np.ndarray:
    """Empty where the regions as printed leave the reports out."""
    step = np.asarray(rebate / gamma)
    with np.errstate(divide="ignore", invalid="ignore"):
        alpha = (b - promised) ** 2 / (2 * step) - b + 2 * promised + step / 2
    ordered, middling = promised <= claimed, (b - 2 * step <= promised) & (promised <= b - step)
    regions = {
        "U": (b <= promised) & ordered,
        "V": (b - step <= claimed) & (b - 2 * step <= promised) & ordered & (claimed <= b),
        "W": (alpha <= claimed) & (claimed <= b - step) & middling,
        "X": (claimed <= alpha) & (claimed <= b - step) & middling & ordered,
        "Y": ordered & (claimed <= b - 2 * step),
        "Z": (b - 1.5 * step <= claimed) & (promised <= b - 2 * step),
    }
    return np.select(list(regions.values()), list(regions), "")
