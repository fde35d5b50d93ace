"""The options that every problem with a menu shares, and those that a redesign adds."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd

from drcontracts.core.declare import Declared, declare, key
from drcontracts.core.inputs import NON_NEGATIVE, POSITIVE
from drcontracts.screening.inputs.calibration import Calibration
from drcontracts.screening.inputs.customers import Records

Formulation = Literal["compact", "all-pairs", "downward"]
MenuScope = Literal["single", "per-location"]
MENU_LIMITS = ("min_relief", "budget", "max_curtailment")  # the constraints that the options below add


@declare
class MenuOptions(Declared):
    """The formulation of a menu, and its limits. Those are on the totals that the problem's objective counts."""

    formulation: Formulation = key("Which incentive constraints are written", default="compact", shown=False)
    min_relief: float | None = key("The least relief", NON_NEGATIVE, default=None, unit="quantity", section="limits")
    budget: float | None = key("The most that is paid", NON_NEGATIVE, default=None, unit="currency", section="limits")
    max_curtailment: float | None = key(
        "The largest contract", POSITIVE, default=None, unit="quantity", section="limits"
    )


@declare
class RedesignInputs(Records, MenuOptions):
    """An existing programme, and the choices under which its menu is designed again."""

    calibration: Calibration = key("What to assume in fitting the cost", default=Calibration())
    menu: MenuScope = key("One menu for all, or one for each location", default="single")
    gain_range: bool = key("Design again under other assumptions and headrooms", default=True, shown=False)
    no_losers: bool = key("Leave every customer at least as well off as now", default=False)


def menu_numbers(menu: MenuScope, location: np.ndarray | None, value: np.ndarray) -> np.ndarray:
    """Return the number of the menu that each row is offered. Without locations, each distinct value is one."""
    if menu == "single":
        return np.zeros(len(value), dtype=int)
    return pd.factorize(value if location is None else location)[0]
