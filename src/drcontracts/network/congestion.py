"""How each load moves the flow on a congested line."""

from __future__ import annotations

from typing import Any

import pandas as pd
import pyomo.environ as pyo

from drcontracts.core.run import Run
from drcontracts.core.variables import duals
from drcontracts.network.case import Grid
from drcontracts.network.dispatch import dispatched
from drcontracts.network.equations import add_held_dispatch, start_model


def flow_sensitivities(grid: Grid, solved: Any, congested: list[int], ac: bool, run: Run) -> pd.DataFrame:
    """The duals of a power flow at the optimal dispatch, whose objective is the line's flow."""
    columns = ["branch", "bus", "sensitivity"]
    if not congested:
        return pd.DataFrame(columns=columns)
    grid = dispatched(grid, solved, ac)
    model = start_model("line-flow", grid)
    add_held_dispatch(model, grid, ac=ac)
    model.line_flow, tables = pyo.Objective(expr=0), []
    for row in congested:
        if ac:
            ends = [
                pyo.sqrt(model.active_flow[row, end] ** 2 + model.reactive_flow[row, end] ** 2)
                for end in ("from", "to")
            ]
        else:
            ends = [model.flow[row], -model.flow[row]]
        model.line_flow.set_value(max(ends, key=pyo.value))
        result = run.aside.solve(model, warm=True)
        sensitivity = duals(result, model.active_balance)
        if ac:
            sensitivity += grid.reactive_ratio * duals(result, model.reactive_balance)
        tables.append(pd.DataFrame(dict(zip(columns, (row + 1, grid.numbers, sensitivity)))).iloc[grid.loads])
    return pd.concat(tables, ignore_index=True)
