"""The findings of a menu for given types, for a continuum of them, and for buyers."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.core.findings import Findings
from drcontracts.core.text import count
from drcontracts.core.units import Units
from drcontracts.screening.algorithm.menu import Menu
from drcontracts.screening.inputs.costs import Cost, describe
from drcontracts.screening.inputs.distribution import ContinuousTypes
from drcontracts.tolerances import SAME


def screening_findings(menu: Menu, cost: Cost, location: np.ndarray | None, units: Units) -> Findings:
    """Return the findings of a menu for given types, with a row of `contracts` for each type."""
    market = menu.market
    where = {} if location is None else {"location": location}
    given = {"theta": market.theta, "probability": market.probability, "value": market.value}
    found = {"curtailment": menu.curtailment, "payment": menu.payment, "rent": menu.rent}
    offered, totals = menu.offered(location), menu.totals()
    alike = len(market.theta) > 1 and (market.theta == market.theta[0]).all()
    return menu.findings(
        answer=[
            f"The menu has {count(len(offered), 'contract')}, taken by {menu.taking_part.sum():,} of "
            f"{count(len(market.theta), 'type')}.",
            f"Per customer, the utility expects {units.amount(totals['relief'])} of relief for "
            f"{units.money(totals['payments'])} in payments: a benefit of {units.money(menu.benefit)}.",
        ],
        summary=totals | {"contracts": len(offered), "excluded_types": int((~menu.taking_part).sum())},
        tables={"contracts": pd.DataFrame(where | given | found), "menu": offered},
        assumptions=[
            describe(cost),
            "Each customer takes the contract that is best for it, or none.",
        ],
        warnings=["All the types are alike, so there is nothing to screen."] if alike else [],
    )


def continuous_findings(types: ContinuousTypes, menu: Menu, coarse: Menu | None, units: Units) -> Findings:
    """Return the findings of a schedule for a continuum. `coarse` is the design with half as many cells."""
    cells, menus = types._cut_into_cells(types.cells), len(menu.market.offers)
    x = menu.curtailment.reshape(menus, -1)
    same = np.abs(np.diff(x)) < SAME * menu.market.quantity
    pooled = (np.pad(same, ((0, 0), (1, 0))) | np.pad(same, ((0, 0), (0, 1)))).ravel() & menu.taking_part
    where = {"theta": cells.middles, "theta_from": cells.edges[:-1], "theta_to": cells.edges[1:]}
    contracts = pd.DataFrame(
        {"value": menu.market.value}
        | {name: np.tile(column, menus) for name, column in where.items()}
        | {
            "probability": menu.market.probability,
            "curtailment": menu.curtailment,
            "payment": menu.payment,
            "pooled": pooled,
        }
    )
    summary = menu.totals() | {
        "share_taking_part": menu.total(menu.taking_part),
        "share_pooled": menu.total(pooled),
    }
    summary |= _errors(types, menu, coarse)
    error = summary["benefit_error"]
    accuracy = (
        "an unknown discretisation error" if np.isnan(error) else f"a discretisation error of about {error:.0e} or less"
    )
    assumption, warnings = types._describe_types()
    return menu.findings(
        answer=[
            f"The utility expects a benefit of {units.money(menu.benefit, 6)} per customer, with {accuracy}.",
            f"{summary['share_taking_part']:.1%} of customers take part, and {summary['share_pooled']:.1%} share a "
            "contract with other types.",
        ],
        summary=summary,
        tables={"schedule": menu.offered().rename(columns={"location": "value"}), "contracts": contracts},
        assumptions=[
            describe(types.cost),
            assumption,
            "The errors are the changes from a solve with half as many cells.",
        ],
        warnings=warnings,
    )


def _errors(types: ContinuousTypes, menu: Menu, coarse: Menu | None) -> dict[str, float]:
    """Return how far the benefit and the curtailments move on the coarser grid, or NaN without one."""
    if coarse is None:
        return {"benefit_error": np.nan, "curtailment_error": np.nan}
    middles, coarse_middles = (types._cut_into_cells(steps).middles for steps in (types.cells, types.cells // 2))
    rough = [np.interp(middles, coarse_middles, row) for row in coarse.curtailment.reshape(len(menu.market.offers), -1)]
    return {
        "benefit_error": abs(menu.benefit - coarse.benefit),
        "curtailment_error": menu.total(np.abs(menu.curtailment - np.ravel(rough))),
    }


def pricing_findings(menu: Menu, units: Units) -> Findings:
    """Return the findings of a menu for buyers, in which curtailments are quantities and payments are bills."""
    market = menu.market
    given = {"theta": market.theta, "probability": market.probability}
    found = {"quantity": menu.curtailment, "bill": 0.0 - menu.payment, "rent": menu.rent}
    return menu.findings(
        answer=[
            f"Selling to {menu.taking_part.sum():,} of {count(len(market.theta), 'type')} earns an expected profit "
            f"of {units.money(menu.benefit)} per customer."
        ],
        summary={
            "profit": menu.benefit,
            "quantity": menu.total(menu.curtailment),
            "revenue": -menu.total(menu.payment),
            "customer_benefit": menu.total(menu.rent),
        },
        tables={"contracts": pd.DataFrame(given | found)},
        assumptions=["Each customer buys the quantity, at its bill, that is best for it, or nothing."],
    )
