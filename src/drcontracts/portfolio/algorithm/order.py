"""Which signed contracts to call for a wanted margin."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.core.run import Run
from drcontracts.core.variables import values
from drcontracts.portfolio.algorithm.designs import Design
from drcontracts.portfolio.formulations.cheapest_call import build_model


def curtailment_order(design: Design, wanted: float | None, run: Run) -> pd.DataFrame:
    """The contracts that add margin, best value for money first (14), indexed by their customers' rows.

    Where the wanted margin is within reach, the column `called` marks the cheapest way to it.
    """
    contracts = pd.DataFrame(
        {
            "payment": design.signed.payment,
            "margin_gained": design.margin_gained,
            "margin_per_dollar": design.margin_per_dollar,
        }
    )
    order = contracts[contracts["margin_gained"] > 0].sort_values("margin_per_dollar", ascending=False, kind="stable")
    order = order.assign(total_margin=order["margin_gained"].cumsum(), total_payment=order["payment"].cumsum())
    if wanted is not None and order["margin_gained"].sum() >= wanted:
        order["called"] = _cheapest_call(order, wanted, run)
    return order


def _cheapest_call(order: pd.DataFrame, wanted: float, run: Run) -> np.ndarray:
    """Contracts are whole, so the cheapest set need not be the top of the order."""
    model = build_model(order, wanted)
    run.supporting.solve(model)
    return values(model.called).round() == 1
