"""The tables and sentences of an optimal power flow."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.core.extension import changes
from drcontracts.core.findings import Findings
from drcontracts.core.text import count
from drcontracts.core.units import Units
from drcontracts.core.variables import values
from drcontracts.network.algorithm.dispatch import Dispatch
from drcontracts.network.audit import audit_dispatch
from drcontracts.network.inputs.case import BUS, CAPABILITY_CURVE, Network
from drcontracts.network.inputs.costs import Costs


def dispatch_findings(found: Dispatch, case: Network, costs: Costs, units: Units) -> Findings:
    """Audit the cheapest dispatch, and return its findings."""
    grid = found.grid
    branches = _branches(found)
    congested = branches.iloc[found.congested].reset_index(drop=True)
    if found.ac:
        equations = "The AC model has losses, voltages and reactive power, and is not convex."
    else:
        equations = "The DC model has no losses, voltages or reactive power, and follows MATPOWER's convention."
    warnings = [*grid.warnings, *(_not_modelled(case) if found.ac else [])]
    if changes(found.model).objective:
        warnings.append("Prices and shadow prices come from the duals of the new objective, and are in its units.")
    return Findings(
        objective=found.result.objective or 0.0,
        answer=[_answer(found, costs, units)],
        summary={
            "load": grid.bus.pd.sum(),
            "generation": values(found.model.output).sum(),
            "congested_lines": len(congested),
        },
        tables={
            "buses": _buses(case, found),
            "congested": congested,
            "flow_sensitivities": _flow_sensitivities(found),
            "generators": _generators(found),
            "branches": branches,
        },
        checks=audit_dispatch(found, costs),
        assumptions=[
            equations,
            "Every generator in service runs; start-up costs play no part.",
            "A flow sensitivity is per MW of load at its own power factor, supplied by the slack, with the "
            "dispatch held.",
        ],
        warnings=warnings,
        model=found.model,
        result=found.result,
    )


def _answer(found: Dispatch, costs: Costs, units: Units) -> str:
    """Return the leading sentences. Under an extension's objective, the cost need not be the least possible."""
    cost, lines = units.money(sum(found.generator_costs(costs)), 6), count(len(found.congested), "congested line")
    if changes(found.model).objective:
        return f"This dispatch costs {cost} an hour, with {lines}."
    return (
        f"The least cost is {cost} an hour. Prices run from {units.money(found.price.min())} to "
        f"{units.money(found.price.max())} per MWh, with {lines}."
    )


def _buses(case: Network, found: Dispatch) -> pd.DataFrame:
    """Return a row for every bus of the case, which is empty where the bus is out of service."""
    bus, model = found.grid.bus, found.model
    buses = pd.DataFrame({"load": bus.pd, "price": found.price, "angle": np.degrees(values(model.angle))}, bus.row)
    if found.ac:
        buses["voltage"] = values(model.voltage)
    buses = buses.reindex(range(len(case.bus)))
    buses.insert(0, "bus", case.bus[:, BUS.index("number")].astype(int))
    return buses


def _generators(found: Dispatch) -> pd.DataFrame:
    gen, model = found.grid.gen, found.model
    generators = pd.DataFrame({"generator": gen.row + 1, "bus": gen.bus.astype(int), "output": values(model.output)})
    if found.ac:
        generators["reactive_output"] = values(model.reactive_output)
    return generators


def _branches(found: Dispatch) -> pd.DataFrame:
    """Return a row for each branch in service, with its flow, its rating and that rating's shadow price."""
    branch = found.grid.branch
    return pd.DataFrame(
        {
            "branch": branch.row + 1,
            "from_bus": branch.start.astype(int),
            "to_bus": branch.end.astype(int),
            "flow": found.flow,
            "rating": np.where(found.grid.rated, branch.rate, np.nan),
            "shadow_price": found.shadow_price,
        }
    )


def _flow_sensitivities(found: Dispatch) -> pd.DataFrame:
    """Return a row for each congested line and each load, or no rows if none were worked out."""
    if found.sensitivity is None:
        return pd.DataFrame(columns=["branch", "bus", "sensitivity"])
    grid = found.grid
    lines, buses = grid.branch.row[found.congested] + 1, np.array(grid.numbers)[grid.loads]
    return pd.DataFrame(
        {
            "branch": np.repeat(lines, len(buses)),
            "bus": np.tile(buses, len(lines)),
            "sensitivity": found.sensitivity[grid.loads].T.ravel(),
        }
    )


def _not_modelled(case: Network) -> list[str]:
    """Return a warning for each feature of the case's generators that the AC model leaves out."""
    gen, warnings = case._grid.gen, []
    if case.gen[gen.row, CAPABILITY_CURVE].any():
        warnings.append("The generators' PQ capability curves are not modelled; only their plain limits are.")
    if ((gen.pmin < 0) & (gen.pmax == 0)).any():
        warnings.append("Dispatchable loads count as generators, without their constant power factor.")
    return warnings
