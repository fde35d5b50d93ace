"""The loading-margin problem: how far the network is from voltage collapse, and which loads matter."""

from __future__ import annotations

from typing import Literal

import numpy as np

from drcontracts.core import inputs
from drcontracts.core.declare import OptionalNumbers, Table, declare, key
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import NON_NEGATIVE
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.style import COMMON_UNITS, ReportStyle
from drcontracts.errors import InputError
from drcontracts.modelling import Model
from drcontracts.network.algorithm.collapse import find_collapse, scaled_model
from drcontracts.network.algorithm.continuation import approach_collapse
from drcontracts.network.algorithm.dispatch import dispatched
from drcontracts.network.audit import audit_collapse
from drcontracts.network.inputs.case import Grid, Network
from drcontracts.network.inputs.loading import Loading, equal_pattern, given_pattern, proportional_pattern
from drcontracts.network.kinds.optimal_power_flow import OptimalPowerFlow
from drcontracts.network.results import plots
from drcontracts.network.results.loading_margin import margin_findings

DIRECTION = Table("direction", reader="direction")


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

    def __post_init__(self) -> None:
        """Settle the direction from the keys that were given, and check it against the case."""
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
            return proportional_pattern(grid)
        if self.direction_bus is not None and self.direction_weight is not None:
            return given_pattern(grid, self.direction_bus, self.direction_weight)
        return equal_pattern(grid)

    def _loading(self, run: Run) -> Loading:
        grid = self.case._grid
        if self.dispatch == "optimal":
            model = OptimalPowerFlow(case=self.case).build()
            run.supporting.solve(model)
            grid = dispatched(grid, model)
        return Loading(grid, self._pattern(grid), self.reactive_limits)

    def whole_model(self, run: Run) -> Model:
        """Return the model, started near the point of collapse, with the reactive limits that hold there."""
        loading = self._loading(Run())
        return run.extend(scaled_model(loading, approach_collapse(loading)[-1]))

    def find_answer(self, run: Run) -> Findings:
        loading = self._loading(run)
        return margin_findings(loading, find_collapse(loading, run), str(self.direction), self.dispatch)

    def report_style(self) -> ReportStyle:
        return ReportStyle(
            objective_name="the loading margin",
            leading_tables=("loads",),
            column_units=COMMON_UNITS | {"objective": "quantity"},
            usual_units={"quantity": "MW"},
        )

    def plot_panels(self, solution: Solution) -> list[Panel]:
        return plots.loading_margin(solution)


def margin_after(problem: LoadingMargin, buses: np.ndarray, relief: np.ndarray, run: Run) -> float:
    """Return the margin with less load at these buses and the same direction, or NaN if its audit fails."""
    loading = problem._loading(run).relieved(buses, relief)
    found = find_collapse(loading, run)
    return found.point.added if all(check.passed for check in audit_collapse(loading, found)) else np.nan
