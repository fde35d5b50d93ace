"""What relief is worth where each customer is, and the market of menus that follows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from drcontracts.core.findings import Findings
from drcontracts.screening.inputs.market import Market

if TYPE_CHECKING:
    from drcontracts.portfolio.kinds.portfolio import Portfolio


@dataclass(frozen=True)
class Sites:
    """One entry a customer."""

    value: np.ndarray
    sensitivity: np.ndarray  # NaN where it is not known
    room: np.ndarray  # the most that it can curtail
    network: Findings | None


def value_sites(problem: Portfolio, network: Findings | None) -> Sites:
    """`network` is the answer to the problem's own, if it has one."""
    rows = len(problem.theta)
    sensitivity = np.full(rows, np.nan) if problem.sensitivity is None else problem.sensitivity
    room, price = np.full(rows, np.inf), np.zeros(rows)
    if network is not None:
        at_bus = network.tables["buses" if problem._priced else "loads"].set_index("bus").loc[problem._numbers]
        room = at_bus["load"].to_numpy() / np.bincount(problem._site)[problem._site]
        if problem._priced:
            price = at_bus["price"].to_numpy()
        else:
            sensitivity = at_bus["sensitivity"].to_numpy()
    if problem.value is not None:
        return Sites(problem.value, sensitivity, room, network)
    value = problem.base_value + price - (problem.margin_value or 0.0) * np.nan_to_num(sensitivity)
    return Sites(np.maximum(value, 0), sensitivity, room, network)


def market_of(problem: Portfolio, sites: Sites) -> Market:
    """A menu for each bus, weighted by the customers there."""
    _, first, sharing = np.unique(problem._site, return_index=True, return_counts=True)
    cells = problem._cut(problem.cells)
    room = np.repeat(sites.room[first], len(cells.middles))
    return problem._market(cells, sites.value[first], sharing, customers=len(sites.value), room=room)
