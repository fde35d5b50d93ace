"""Fahrioglu and Alvarado on the network, and their worked example."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.solve import solve
from drcontracts.experiments.claims.menus import CONTRACTS
from drcontracts.experiments.validate import Claim, Measure, Pair
from drcontracts.network.inputs.case import Network
from drcontracts.network.kinds.loading_margin import LoadingMargin, margin_after
from drcontracts.portfolio.kinds import Portfolio
from drcontracts.screening.inputs.costs import Cost

_TOTALS = ["relief", "margin_gained", "utility_benefit", "customer_benefit"]
# The paper rounds 23.5 MW up to 24, and the cells leave payments a few cents off.
_WHOLE_NUMBERS = 0.51
_NUDGE = 0.01  # MW: far above the margin's own error, and too small for its curvature to show


def _example(rng: Generator) -> Portfolio:
    """Return the paper's worked example, with values and types that are inferred from its Table 2."""
    return Portfolio(
        cost=Cost("quadratic", k1=50, k2=1000),
        bus=[2, 4, 5, 6, 7, 8],
        sensitivity=[-0.03, -0.89, -0.12, -1.48, -1.73, -1.73],
        value=[400, 750, 500, 800, 900, 900],
        theta=[0.85, 0.8, 0.9, 0.8, 0.8, 0.9],
        average_value=700,
        average_theta=0.8,
    )


def _other_type_at_bus_2(problem: Portfolio) -> Portfolio:
    return replace(problem, theta=[0.7, *np.asarray(problem.theta)[1:]])


def _column(name: str, printed: list[float]) -> Measure:
    return lambda _, solution: {name: (printed, solution.contracts[name])}


def _row(design: str, printed: list[float], change: Callable[[Portfolio], Portfolio] | None = None) -> Measure:
    def measure(problem: Portfolio, solution: Solution) -> dict[str, Pair]:
        found = (solve(change(problem)) if change else solution).comparison.set_index("design").loc[design]
        return {name: (said, found[name]) for name, said in zip(_TOTALS, printed)}

    return measure


def _table_3(change: Callable[[Portfolio], Portfolio]) -> Measure:
    def measure(problem: Portfolio, _: Solution) -> dict[str, Pair]:
        contracts = solve(replace(change(problem), value=700)).contracts
        return {
            "curtailment": ([1, 3, 5, 3, 3, 5], contracts["curtailment"]),
            "payment": ([375, 1275, 2375, 1275, 1275, 2375], contracts["payment"]),
        }

    return measure


def _printed(
    table: str, statement: str, measure: Measure, corrected: Measure | None = None, correction: str = ""
) -> Claim:
    """Return the claim that one of the paper's tables is right to its last digit."""
    return Claim(
        f"{CONTRACTS} Table {table}",
        statement,
        _example,
        measure,
        tolerance=_WHOLE_NUMBERS,
        absolute=True,
        most_instances=1,
        corrected=corrected,
        correction=correction,
    )


def _triangle(rng: Generator) -> LoadingMargin:
    loads = [(0, 0), *rng.integers([20, 2], [60, 20], (2, 2))]
    bus = [[k + 1, 1 if k else 3, *load, 0, 0, 1, 1, 0, 132, 1, 1.1, 0.9] for k, load in enumerate(loads)]
    branch = [[*ends, 0.02, rng.integers(10, 40) / 100, 0.02, 0, 0, 0, 0, 0, 1] for ends in ((1, 2), (2, 3), (1, 3))]
    return LoadingMargin(
        case=Network(base_mva=100, bus=bus, gen=[[1, 0, 0, 99, -99, 1.02, 100, 1, 999, 0]], branch=branch)
    )


def _finite_differences(problem: LoadingMargin, solution: Solution) -> dict[str, Pair]:
    def slope(bus: int) -> float:
        more, less = (margin_after(problem, np.array([bus]), np.array([cut]), Run()) for cut in (-_NUDGE, _NUDGE))
        return (more - less) / (2 * _NUDGE)

    return {"sensitivity": (solution.loads["sensitivity"], [slope(bus) for bus in solution.loads["bus"]])}


_FLAT: list[float] = [20, 22, 5050, 1950]
CLAIMS = [
    Claim(
        f"{CONTRACTS} (12)",
        "the left eigenvector gives the margin's sensitivity",
        _triangle,
        _finite_differences,
        most_instances=2,
    ),
    _printed("2", "the amounts curtailed", _column("curtailment", [1, 3.5, 3, 4, 5, 7])),
    _printed(
        "2",
        "the incentives",
        _column("payment", [225, 1620, 975, 2000, 2875, 4375]),
        corrected=_column("payment", [225, 1618.75, 975, 2000, 2875, 4375]),
        correction="bus 4 is paid $1,618.75",
    ),
    _printed(
        "3",
        "the contracts at one average value, for the customers of Table 2",
        _table_3(lambda problem: problem),
        corrected=_table_3(_other_type_at_bus_2),
        correction="it needs theta = 0.7 at bus 2, where Table 2 needs 0.85",
    ),
    _printed("4", "the optimal row", _row("location and type", [24, 30, 6456, 2806])),
    _printed("4", "the row for theta = 0.8", _row("ignoring type, as assumed", [19, 26, 5681, 1981])),
    _printed(
        "4",
        "the row for one average value, even with Table 3's types",
        _row("ignoring location", _FLAT, _other_type_at_bus_2),
        corrected=_row("ignoring location, as assumed", _FLAT, _other_type_at_bus_2),
        correction="its profit counts relief at the assumed value, not at the true ones",
    ),
]
