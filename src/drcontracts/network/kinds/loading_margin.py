"""The loading-margin problem: how far the network is from voltage collapse, and which loads matter."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from drcontracts.core import inputs
from drcontracts.core.declare import (
    OptionalNumbers,
    Table,
    declare,
    key,
)
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import NON_NEGATIVE
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.text import figure
from drcontracts.core.units import Units
from drcontracts.errors import InputError
from drcontracts.modelling import Model
from drcontracts.network.algorithm.collapse import audit_collapse, build_model, find_collapse
from drcontracts.network.algorithm.continuation import AT_LIMIT, Loading, Point
from drcontracts.network.formulations.dispatch import dispatched
from drcontracts.network.inputs.case import Grid, Network
from drcontracts.network.kinds.optimal_power_flow import OptimalPowerFlow
from drcontracts.network.results import plots

DIRECTION = Table("direction", reader="direction")
_DIRECTIONS = {
    "equal": "Every load gains the same MW at its own power factor, and the slack generator supplies it.",
    "proportional": "All load and generation grow in proportion.",
    "given": "Loads grow by the given weights at their own power factors, and the slack generator supplies it.",
}


@declare
class LoadingMargin(Problem):
    """How much more load a network can take before its voltages collapse, and where relief helps most.

    The objective is that margin, in MW.

    Example:
        >>> solution = dr.solve(dr.LoadingMargin(case=dr.read_case("data/valley7.m")))
        >>> solution.objective > 0, solution.optimality
        (True, 'local')
    """

    case: Network = key("The network")
    direction: Literal["equal", "proportional", "given"] | None = key(
        "How the load grows; by default equal, or given if there are weights", default=None, section=DIRECTION
    )
    direction_bus: OptionalNumbers = key(
        "The buses at which it grows", default=None, section=DIRECTION, spelt="bus", column="needed"
    )
    direction_weight: OptionalNumbers = key(
        "Each one's share of the growth; by default equal",
        NON_NEGATIVE,
        default=None,
        section=DIRECTION,
        spelt="weight",
    )
    reactive_limits: bool = key("Hold generators, other than the slack, to their reactive limits", default=False)
    dispatch: Literal["case", "optimal"] = key("The dispatch from which the load grows", default="case")

    kind = "loading-margin"
    _leading = ("loads",)
    _usual_units = Units(quantity="MW")

    def __post_init__(self) -> None:
        if self.direction_bus is not None and self.direction_weight is None:
            inputs.store(self, direction_weight=1.0)
        super().__post_init__()
        weighted = self.direction_weight is not None
        inputs.store(self, direction=self.direction or ("given" if weighted else "equal"))
        if weighted != (self.direction == "given"):
            raise InputError("weights for the buses go with the direction 'given', and only with it", "direction")
        if weighted and self.direction_bus is None:
            raise InputError("is missing", "direction_bus")
        if not len(self.case._grid.loads):
            raise InputError("has no load", "case")
        self._pattern(self.case._grid)

    def _brief(self) -> str:
        return f"loading margin of {self.case._brief()}"

    def _pattern(self, grid: Grid) -> np.ndarray:
        if self.direction == "proportional":
            counted = grid.bus.pd[grid.loads] if _exports(grid) else grid.bus.pd
            return (grid.bus.pd - grid.at_buses(grid.gen.pg) + 1j * grid.bus.qd) / counted.sum()
        weight = (grid.bus.pd > 0).astype(float)
        if self.direction == "given":
            place = pd.Index(grid.bus.number).get_indexer(self.direction_bus)
            for row in np.flatnonzero(place < 0)[:1]:
                raise InputError(
                    f"the case has no bus {self.direction_bus[row]:g} in service", "direction_bus", int(row)
                )
            weight = np.bincount(place, self.direction_weight, len(weight)).astype(float)
            if not weight.any():
                raise InputError("cannot all be 0", "direction_weight")
        return weight / weight.sum() * (1 + 1j * grid.reactive_ratio)

    def _loading(self, run: Run) -> Loading:
        grid = self.case._grid
        if self.dispatch == "optimal":
            model = OptimalPowerFlow(case=self.case)._build()
            run.aside.solve(model)
            grid = dispatched(grid, model, ac=True)
        return Loading(grid, self._pattern(grid), self.reactive_limits)

    def _build(self) -> Model:
        """Its variables start near the point of collapse, with the reactive limits that hold there."""
        loading = self._loading(Run())
        return build_model(loading, loading.approach_collapse())

    def _panels(self, solution: Solution) -> list[Panel]:
        return plots.loading_margin(solution)

    def _solve(self, run: Run) -> Findings:
        loading = self._loading(run)
        grid, found = loading.grid, find_collapse(loading, run)
        active, reactive = found.weights.reshape(2, -1)
        numbers, magnitude = np.array(grid.numbers), np.abs(found.point.voltage)
        loads = pd.DataFrame(
            {"bus": numbers, "load": grid.bus.pd, "sensitivity": active + grid.reactive_ratio * reactive}
        )
        loads = loads.iloc[grid.loads].reset_index(drop=True)
        loads["rank"] = loads["sensitivity"].rank(method="first").astype(int)
        best, buses = loads["sensitivity"].idxmin(), pd.DataFrame({"bus": numbers, "voltage_at_collapse": magnitude})
        limits = "Generators hold their voltages, whatever reactive power that takes."
        if self.reactive_limits:
            buses["at_reactive_limit"] = found.point.side != 0
            limits = "Generators hold their voltages within their reactive limits; the slack has no limit."
        notes = ["The margin is negative: the case as given has no power flow."] if found.point.added < 0 else []
        if self.direction == "proportional" and _exports(grid):
            notes.append("The net load is not positive, so the margin counts the growth of the positive loads alone.")
        return Findings(
            objective=found.result.objective or 0.0,
            answer=[
                f"The network can take {figure(found.point.added)} MW more load, on top of "
                f"{figure(grid.bus.pd.sum())} MW.",
                f"Curtailing helps most at bus {loads['bus'][best]}: {figure(-loads['sensitivity'][best], 3)} MW of "
                "margin for each MW.",
            ],
            summary={"margin": found.point.added, "base_load": grid.bus.pd.sum(), "lowest_voltage": magnitude.min()},
            tables={"loads": loads, "buses": buses},
            checks=audit_collapse(loading, found),
            assumptions=[
                _DIRECTIONS[str(self.direction)],
                f"{limits} Line ratings, voltage limits and active limits play no part.",
                f"The load grows from the {'optimal AC' if self.dispatch == 'optimal' else 'given'} dispatch.",
                "A sensitivity is for a change at the load's own power factor, with the direction held fixed.",
            ],
            warnings=[*grid.warnings, *notes, *_slack_beyond_limit(loading, found.point)],
            model=found.model,
            result=found.result,
        )


def _exports(grid: Grid) -> bool:
    """Whether negative loads cancel the others, to within rounding, or outweigh them."""
    return bool(grid.bus.pd.sum() <= np.finfo(float).eps * len(grid.bus) * np.abs(grid.bus.pd).sum())


def _slack_beyond_limit(loading: Loading, point: Point) -> list[str]:
    grid = loading.grid
    output = loading.mismatch(point).imag[grid.slack]
    limit = np.clip(output, grid.at_buses(grid.gen.qmin)[grid.slack], grid.at_buses(grid.gen.qmax)[grid.slack])
    if abs(output - limit) <= AT_LIMIT * grid.base:
        return []
    return [
        f"At the margin, the slack at bus {grid.numbers[grid.slack]} gives {figure(output)} MVAr, beyond its reactive "
        f"limit of {figure(limit)} MVAr. That limit is not enforced, so the margin may be overstated."
    ]


def margin_after(problem: LoadingMargin, buses: np.ndarray, relief: np.ndarray, run: Run) -> float:
    """The margin, solved again with less load at these buses and the same direction. NaN if its audit fails."""
    loading = problem._loading(run)
    grid, bus = loading.grid, loading.grid.bus.copy()
    cut = np.bincount(pd.Index(bus.number).get_indexer(buses), relief, len(bus))
    bus.pd, bus.qd = bus.pd - cut, bus.qd - cut * grid.reactive_ratio
    loading = replace(loading, grid=replace(grid, bus=bus))
    found = find_collapse(loading, run)
    return found.point.added if all(check.passed for check in audit_collapse(loading, found)) else np.nan
