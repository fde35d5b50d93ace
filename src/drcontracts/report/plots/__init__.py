"""The plots of each kind of solution, drawn from its tables alone."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable
from dataclasses import replace

from matplotlib.figure import Figure

from drcontracts.call.results import plots as calls
from drcontracts.core.solution import Solution
from drcontracts.errors import InputError
from drcontracts.interruptible.results import plots as service
from drcontracts.network.results import plots as networks
from drcontracts.report.labels import heading
from drcontracts.report.plots.canvas import Panel, draw, label
from drcontracts.screening.results import plots as menus

_PANELS: dict[str, Callable[[Solution], list[Panel]]] = {
    "screening": menus.screening,
    "redesign": menus.redesign,
    "interruptible": service.interruptible,
    "contract-design": service.contract_design,
    "probability-of-call": calls.probability_of_call,
    "aggregator": calls.aggregator,
    "call-simulation": calls.call_simulation,
    "settlement": calls.settlement,
    "continuous-screening": menus.continuous_screening,
    "nonlinear-pricing": menus.nonlinear_pricing,
    "model-risk": menus.model_risk,
    "loading-margin": networks.loading_margin,
    "optimal-power-flow": networks.optimal_power_flow,
    "portfolio": networks.portfolio,
}


def plot(solution: Solution) -> Figure:
    if not solution.tables:
        raise InputError(f"there is nothing to plot: the status is {solution.status}")

    def axis(name: str) -> str:
        return label(heading(solution, name), longest=80)

    panels = _PANELS[solution.kind](solution)
    return draw([replace(panel, x_label=axis(panel.x_label), y_label=axis(panel.y_label)) for panel in panels])


def as_png(figure: Figure) -> bytes:
    stream = io.BytesIO()
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # letters that the font lacks
        figure.savefig(stream, format="png", dpi=110, metadata={"Software": None})
    return stream.getvalue()
