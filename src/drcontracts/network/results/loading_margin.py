"""The tables and sentences of a loading margin."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.core.extension import changes
from drcontracts.core.findings import Findings
from drcontracts.core.text import figure
from drcontracts.network.algorithm.collapse import Collapse
from drcontracts.network.algorithm.continuation import Point, mismatch
from drcontracts.network.audit import audit_collapse
from drcontracts.network.inputs.case import Grid
from drcontracts.network.inputs.loading import Loading, exports
from drcontracts.tolerances import SAME

_DIRECTIONS = {
    "equal": "Every load gains the same MW at its own power factor, and the slack generator supplies it.",
    "proportional": "All load and generation grow in proportion.",
    "given": "Loads grow by the given weights at their own power factors, and the slack generator supplies it.",
}
_NEW_OBJECTIVE = "The sensitivities are those of the new objective, and not of the margin."


def margin_findings(loading: Loading, found: Collapse, direction: str, dispatch: str) -> Findings:
    """Audit the point of collapse, and return its findings. `direction` and `dispatch` are the study's choices."""
    grid, point = loading.grid, found.point
    load, magnitude = grid.bus.pd.sum(), np.abs(point.voltage)
    loads = _loads(grid, found.weights)
    new_objective = changes(found.model).objective
    buses = pd.DataFrame({"bus": grid.numbers, "voltage_at_collapse": magnitude})
    if loading.reactive_limits:
        buses["at_reactive_limit"] = point.side != 0
    return Findings(
        objective=found.result.objective or 0.0,
        answer=_answer(point, load, loads, new_objective),
        summary={"margin": point.added, "base_load": load, "lowest_voltage": magnitude.min()},
        tables={"loads": loads, "buses": buses},
        checks=audit_collapse(loading, found),
        assumptions=_assumptions(loading, direction, dispatch),
        warnings=_warnings(loading, point, direction) + ([_NEW_OBJECTIVE] if new_objective else []),
        model=found.model,
        result=found.result,
    )


def _answer(point: Point, load: float, loads: pd.DataFrame, new_objective: bool) -> list[str]:
    """Return the leading sentences. Under an extension's objective, the added load need not be the most possible."""
    added = f"{figure(point.added)} MW more load, on top of {figure(load)} MW."
    if new_objective:
        return [f"At this answer the network carries {added}"]
    best = loads["sensitivity"].idxmin()
    return [
        f"The network can take {added}",
        f"Curtailing helps most at bus {loads['bus'][best]}: {figure(-loads['sensitivity'][best], 3)} MW of "
        "margin for each MW.",
    ]


def _loads(grid: Grid, weights: np.ndarray) -> pd.DataFrame:
    """Return a row for each load with its rank and its sensitivity, which is L_p in the contracts paper's (12)."""
    active, reactive = weights.reshape(2, -1)
    sensitivity = active + grid.reactive_ratio * reactive
    buses = pd.DataFrame({"bus": grid.numbers, "load": grid.bus.pd, "sensitivity": sensitivity})
    loads = buses.iloc[grid.loads].reset_index(drop=True)
    loads["rank"] = loads["sensitivity"].rank(method="first").astype(int)
    return loads


def _assumptions(loading: Loading, direction: str, dispatch: str) -> list[str]:
    """Return the sentences that say how the load grows, and which limits hold."""
    if loading.reactive_limits:
        limits = "Generators hold their voltages within their reactive limits; the slack has no limit."
    else:
        limits = "Generators hold their voltages, whatever reactive power that takes."
    return [
        _DIRECTIONS[direction],
        f"{limits} Line ratings, voltage limits and active limits play no part.",
        f"The load grows from the {'optimal AC' if dispatch == 'optimal' else 'given'} dispatch.",
        "A sensitivity is for a change at the load's own power factor, with the direction held fixed.",
    ]


def _warnings(loading: Loading, point: Point, direction: str) -> list[str]:
    """Return the case's own warnings, and any reasons why the margin may mislead."""
    grid = loading.grid
    warnings = list(grid.warnings)
    if point.added < 0:
        warnings.append("The margin is negative: the case as given has no power flow.")
    if direction == "proportional" and exports(grid):
        warnings.append("The net load is not positive, so the margin counts the growth of the positive loads alone.")
    output = mismatch(loading, point).imag[grid.slack]
    limit = np.clip(output, grid.at_buses(grid.gen.qmin)[grid.slack], grid.at_buses(grid.gen.qmax)[grid.slack])
    if abs(output - limit) > SAME * grid.base:
        warnings.append(
            f"At the margin, the slack at bus {grid.numbers[grid.slack]} gives {figure(output)} MVAr, beyond its "
            f"reactive limit of {figure(limit)} MVAr. That limit is not enforced, so the margin may be overstated."
        )
    return warnings
