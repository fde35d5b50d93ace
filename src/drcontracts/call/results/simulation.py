"""The slides' result curves and the simulated events, as tables and sentences."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.call.algorithm.billing import totals
from drcontracts.call.algorithm.simulation import Simulation, Trial
from drcontracts.core.extension import changes
from drcontracts.core.findings import Findings
from drcontracts.core.text import count, figure
from drcontracts.core.units import Units
from drcontracts.solvers.arrays.structure import active_objective
from drcontracts.tolerances import NEGLIGIBLE


def report(
    simulation: Simulation,
    thresholds: pd.DataFrame,
    units: Units,
    *,
    rebate: float,
    draws: int,
    profit_staying_out: float,
    extended: bool,
) -> Findings:
    """Return the findings of a simulation. `thresholds` has a row for `rebate`, and for others around it."""
    curves = pd.DataFrame([_curve_row(trial) for trial in simulation.trials])
    estimates = pd.DataFrame([_estimate_row(trial) for trial in simulation.trials])
    simulated = curves[["probability", "expected_profit"]].join(estimates)
    threshold = float(thresholds.loc[thresholds["rebate"] == rebate, "threshold"].iloc[0])
    opening = "Without the extension, above" if extended else "Above"
    maximised = "of the extension's" if changes(simulation.model).objective else "expected profit"
    return Findings(
        objective=simulation.result.objective or 0.0,
        answer=[
            *_new_objective(simulation),
            f"{opening} a probability of {threshold:.4f}, it pays to report the largest baseline allowed.",
            *_below_threshold(curves, threshold, units),
            _coverage(simulated, draws),
        ],
        summary={"threshold": threshold, "profit_staying_out": profit_staying_out},
        tables={
            "simulation": simulated,
            "curves": curves,
            "thresholds": thresholds,
        },
        checks=simulation.checks,
        assumptions=[
            f"Figures are sums over the consumers. The objective is the mean {maximised} over the probabilities.",
            "Only the calls are random. An interval is too narrow where the draws hold just a few calls.",
        ],
        model=simulation.model,
        result=simulation.result,
    )


def _new_objective(simulation: Simulation) -> list[str]:
    """Return the sentences that lead the answer where an extension has changed the objective, and otherwise none."""
    if not changes(simulation.model).objective:
        return []
    return [
        f"An extension set the objective, {active_objective(simulation.model).name}. Its mean over the probabilities "
        f"is {figure(simulation.result.objective or 0.0, 6)}.",
        "The figures that follow describe that answer. The consumers' profit was not what was optimised.",
    ]


def _curve_row(trial: Trial) -> dict[str, float]:
    summary = totals(trial.population, trial.behaviour)
    sums = {name: amount.sum() for name, amount in vars(trial.behaviour).items()}
    reduction = summary["baseline"] - sums["consumption_called"]
    over_report = (sums["reported_baseline"] - summary["baseline"]) / (reduction or np.nan)
    return {"probability": trial.probability} | sums | summary | {"over_report_of_reduction": over_report}


def _estimate_row(trial: Trial) -> dict[str, float]:
    row = {}
    for name, estimate in (("profit", trial.profit), ("load_change", trial.load_change)):
        row[name] = estimate.mean
        row[f"{name}_low"] = estimate.mean - estimate.margin
        row[f"{name}_high"] = estimate.mean + estimate.margin
    return row


def _below_threshold(curves: pd.DataFrame, threshold: float, units: Units) -> list[str]:
    """Return a sentence on the reduction and the net load below the threshold, if any probability there was tried."""
    below = curves[(curves["probability"] > 0) & (curves["probability"] <= threshold)]
    if below.empty:
        return []
    least, most = units.amount(below["net_load_change"].min()), units.amount(below["net_load_change"].max())
    net = least if least == most else f"{least} to {most}"
    return [
        f"Below it, called consumers cut up to {units.amount(below['called_reduction'].max())} on "
        f"average, and the net change in load is {net}."
    ]


def _coverage(simulated: pd.DataFrame, draws: int) -> str:
    expected = simulated["expected_profit"]
    slack = NEGLIGIBLE * expected.abs()
    inside = expected.between(simulated["profit_low"] - slack, simulated["profit_high"] + slack)
    return (
        f"With {count(draws, 'draw')} each, the 95% interval holds the expected profit at {inside.sum()} of "
        f"{count(len(inside), 'probability', 'probabilities')}."
    )
