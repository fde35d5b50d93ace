"""What contract design adds to the report of its chosen staircase."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.core.extension import binds
from drcontracts.core.findings import Findings
from drcontracts.core.text import count, figure, listing
from drcontracts.interruptible.algorithm.staircase import Design
from drcontracts.interruptible.inputs.fleet import Fleet
from drcontracts.solvers.gate.decision import is_global

UNITS_NAMED = 3  # in a warning


def add_design(findings: Findings, design: Design) -> None:
    """Add to a staircase's findings whether it is proven best, and what other numbers of contracts reach."""
    assert findings.result is not None
    proven = is_global(findings.result)
    reached = [design.share_of_bound(staircase.welfare) for staircase in design.by_size]
    findings.answer[1:] = [
        f"{_verdict(design, proven, binds(findings.model))} "
        f"It reaches {design.share_of_bound(findings.summary['welfare']):.2%} of what any number of contracts "
        f"could; one contract reaches {reached[0]:.2%}."
    ]
    findings.summary |= {"proven_best": proven, "choice_gap": design.chosen.gap, "welfare_bound": design.bound}
    findings.tables["welfare_by_contracts"] = pd.DataFrame(
        {
            "contracts": range(1, len(design.by_size) + 1),
            "welfare": [staircase.welfare for staircase in design.by_size],
            "share_of_bound": reached,
            "proven_best": [staircase.proven for staircase in design.by_size],
        }
    )


def add_fleet(
    findings: Findings, fleet: Fleet, energy: np.ndarray, probability: np.ndarray, load: np.ndarray | None
) -> None:
    """Add the fleet's figures to the findings. `energy` and `probability` are the chosen staircase's."""
    curve = fleet.curve
    mean = float(curve.probability @ curve.capacity)
    findings.summary |= {
        "installed_capacity": float(fleet.capacity.sum()),
        "expected_capacity": mean,
        "capacity_above_staircase": mean - float(probability @ energy) / fleet.energy_per_consumer,
    }
    if load is not None:
        hours = float(curve.shortfall_probability(load).sum())
        findings.summary["loss_of_load_hours"] = hours
        findings.answer.append(f"The fleet falls short of the given load for {figure(hours)} hours, on average.")
    findings.tables["states"].insert(1, "capacity", energy / fleet.energy_per_consumer)
    findings.tables["availability"] = pd.DataFrame(
        {"capacity": curve.capacity, "probability": curve.probability, "reliability": curve.reliability}
    )
    findings.assumptions.append(
        "Units fail independently and wholly. Each state stands for every capacity from its own up to the next "
        "state's, and the first may count as no supply at all."
    )
    findings.warnings += _fleet_warnings(fleet)


def _verdict(design: Design, proven: bool, extension_binds: bool) -> str:
    """Return the sentence that says whether the reliabilities are proven best."""
    if proven:
        return "The choice of reliabilities is proven best."
    if extension_binds:
        return "The reliabilities were chosen without the extension, so they are not proven best with it."
    return (
        f"The choice of reliabilities is not proven best; no other gains more than {design.chosen.gap:.1e} of welfare."
    )


def _fleet_warnings(fleet: Fleet) -> list[str]:
    """Return warnings of units that never fail, and of capacities that were rounded."""
    warnings, capacity = [], fleet.capacity
    perfect = (fleet.outage_rate == 0) & (capacity > 0)
    if perfect.any():
        names = fleet.names[perfect]
        warnings.append(
            f"The outage rate is 0 for {count(len(names), 'unit')} ({listing(names, UNITS_NAMED)}), so "
            f"{figure(capacity[perfect].sum())} of the capacity of {figure(capacity.sum())} never fails "
            "and counts as firm. Wind and solar are often listed so, and are not firm."
        )
    if fleet.curve.step:
        warnings.append(
            f"Each capacity was rounded down to a multiple of {fleet.curve.step:g}, which leaves out "
            f"{figure(fleet.curve.rounded_off)} in all. The bound on welfare allows for that."
        )
    return warnings
