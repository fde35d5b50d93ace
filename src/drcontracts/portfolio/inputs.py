"""A portfolio's customers, what relief is worth where each one is, and the market of menus that follows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from drcontracts.core import inputs
from drcontracts.core.declare import Labels, Numbers, OptionalLabels, OptionalNumbers, Table, declare, key
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import POSITIVE
from drcontracts.errors import InputError
from drcontracts.network.kinds.loading_margin import LoadingMargin
from drcontracts.network.kinds.optimal_power_flow import OptimalPowerFlow
from drcontracts.screening.inputs.costs import theta_range
from drcontracts.screening.inputs.distribution import ContinuousTypes
from drcontracts.screening.inputs.market import Market

CUSTOMERS = Table("customers")


@declare
class PortfolioInputs(ContinuousTypes):
    """The customers and their buses, and what is known of the worth of relief there."""

    theta: Numbers = key("Each customer's true type", section=CUSTOMERS, headings=("θ", "type"))
    value: OptionalNumbers = key(
        "What relief is worth at its bus",
        default=None,
        unit="rate",
        section=CUSTOMERS,
        headings=("lambda", "λ"),
    )
    sensitivity: OptionalNumbers = key(
        "The change in margin per MW of load at its bus", default=None, section=CUSTOMERS
    )
    customer: OptionalLabels = key("Its name", default=None, section=CUSTOMERS)
    bus: Labels = key("Where it is", section=CUSTOMERS)
    network: LoadingMargin | OptimalPowerFlow | None = key("Gives the sensitivities or prices", default=None)
    margin_value: float | None = key("What a MW of margin is worth", POSITIVE, default=None, unit="rate")
    base_value: float = key("What relief is worth anywhere", default=0.0, unit="rate")
    wanted_margin: float | None = key("Find the cheapest contracts to call for this", POSITIVE, default=None, unit="MW")
    average_value: float | None = key(
        "Assumed by the design that ignores location; by default the mean", default=None, unit="rate"
    )
    average_theta: float | None = key("Assumed by the design that ignores type; by default the mean", default=None)

    def __post_init__(self) -> None:
        """Refuse inputs that leave a bus's value open or give it twice, and buses that the network has no load at."""
        super().__post_init__()
        inputs.column("theta", self.theta, theta_range(self.cost))
        inputs.optional("average_theta", self.average_theta, theta_range(self.cost))
        if self.network is not None and self.sensitivity is not None:
            raise InputError("give sensitivities or a network, not both", "sensitivity")
        has_margin = self.sensitivity is not None or isinstance(self.network, LoadingMargin)
        if self.value is None and not self._has_prices and not (has_margin and self.margin_value):
            raise InputError("is missing; give it, or margin_value with sensitivities or a network", "value")
        if self.value is not None and (self.margin_value or self.base_value):
            raise InputError("is given, so margin_value and base_value would have no effect", "value")
        if self.wanted_margin and not has_margin:
            raise InputError("needs sensitivities, or a network's loading margin", "wanted_margin")
        if self.sensitivity is not None and (self.sensitivity >= 0).all():
            raise InputError(
                "is the change in margin per MW of load, so it is negative where relief helps", "sensitivity"
            )
        self._refuse_differences("value", self.value)
        self._refuse_differences("sensitivity", self.sensitivity)
        if self.network is not None:
            grid = self.network.case._grid
            unloaded = ~np.isin(self._bus_numbers, grid.bus.number[grid.loads])
            inputs.refuse_first(unloaded, "bus", lambda row: f"the case has no load at bus {self.bus[row]}")

    def _refuse_differences(self, name: str, column: np.ndarray | None) -> None:
        if column is not None:
            _, first = np.unique(self._site, return_index=True)
            differs = column != column[first[self._site]]
            inputs.refuse_first(differs, name, lambda row: f"differs from an earlier row at bus {self.bus[row]}")

    @property
    def _has_prices(self) -> bool:
        return isinstance(self.network, OptimalPowerFlow)

    @cached_property
    def _site(self) -> np.ndarray:
        """Return each customer's site: the buses, numbered from 0 in the order in which they first appear."""
        return pd.factorize(self.bus)[0]

    @property
    def _bus_numbers(self) -> np.ndarray:
        return pd.to_numeric(self.bus, errors="coerce")


@dataclass(frozen=True)
class Sites:
    """What is known of each customer's bus. Every array has an entry for each customer."""

    value: np.ndarray
    sensitivity: np.ndarray  # NaN where it is not known
    max_curtailment: np.ndarray  # the most that it can curtail
    network: Findings | None


def value_sites(given: PortfolioInputs, network: Findings | None) -> Sites:
    """Return the value, sensitivity and limit at each customer's bus, given the answer to the network's own study.

    The customers at a bus share its load equally.
    """
    rows = len(given.theta)
    sensitivity = np.full(rows, np.nan) if given.sensitivity is None else given.sensitivity
    max_curtailment, price = np.full(rows, np.inf), np.zeros(rows)
    if network is not None:
        at_bus = network.tables["buses" if given._has_prices else "loads"].set_index("bus").loc[given._bus_numbers]
        max_curtailment = at_bus["load"].to_numpy() / np.bincount(given._site)[given._site]
        if given._has_prices:
            price = at_bus["price"].to_numpy()
        else:
            sensitivity = at_bus["sensitivity"].to_numpy()
    if given.value is not None:
        return Sites(given.value, sensitivity, max_curtailment, network)
    value = given.base_value + price - (given.margin_value or 0.0) * np.nan_to_num(sensitivity)
    return Sites(value, sensitivity, max_curtailment, network)


def market_of(given: PortfolioInputs, sites: Sites) -> Market:
    """Return the market that has a menu for each bus, weighted by the number of customers there."""
    _, first, sharing = np.unique(given._site, return_index=True, return_counts=True)
    cells = given._cut_into_cells(given.cells)
    max_curtailment = np.repeat(sites.max_curtailment[first], len(cells.middles))
    return given._market(cells, sites.value[first], sharing, customers=len(sites.value), physical_limit=max_curtailment)
