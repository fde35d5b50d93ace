"""Estimate how curtailment responds to the rate, from customers seen at several rates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from drcontracts.core.text import count, figure
from drcontracts.screening.inputs.customers import Customers
from drcontracts.tolerances import NEGLIGIBLE


@dataclass(frozen=True)
class SlopeEstimate:
    """How curtailment responds to the rate. `response` is dx/dr, which is 1 / (2 K1) under the quadratic cost."""

    customers: int
    response: float = np.nan
    standard_error: float = np.nan
    margin: float = np.nan  # half the 95% confidence interval

    @property
    def supported(self) -> bool:
        return bool(self.response - self.margin > 0)

    def __str__(self) -> str:
        if np.isnan(self.margin):
            return "The data does not support a fitted slope: too few customers were seen at more than one rate."
        return (
            f"The data {'supports' if self.supported else 'does not support'} a fitted slope: among "
            f"{count(self.customers, 'customer')} seen at several rates, curtailment moves by "
            f"{figure(self.response, 3)} per unit of rate (standard error {figure(self.standard_error, 3)}), which "
            f"is {'' if self.supported else 'not '}above zero with 95% confidence."
        )


def fit_slope(customers: Customers) -> SlopeEstimate:
    """Return the least-squares slope within customers, whose different levels drop out. With sizes it fits shares.

    One customer's events are not independent, so the error is clustered by customer. Few clusters understate it, so the
    ordinary error is used where that is larger.
    """
    records = customers.records
    records = records.assign(curtailment=records["curtailment"] / customers.unit[records["owner"]])
    rates = records.groupby("owner")["rate"]
    records = records[rates.transform("max") - rates.transform("min") > NEGLIGIBLE * records["rate"]]
    groups = records["owner"].nunique()
    freedom = len(records) - groups - 1
    if freedom < 1:
        return SlopeEstimate(groups)
    centred = records[["curtailment", "rate"]] - records.groupby("owner").transform("mean")
    x, rate = centred["curtailment"], centred["rate"]
    spread = rate @ rate
    response = rate @ x / spread
    residual = x - response * rate
    error = np.sqrt(residual @ residual / freedom / spread)
    if groups > 1:
        scores = (rate * residual).groupby(records["owner"]).sum()
        error, freedom = max(error, np.sqrt(scores @ scores * groups / (groups - 1)) / spread), groups - 1
    return SlopeEstimate(groups, float(response), float(error), float(stdtrit(freedom, 0.975) * error))
