"""The tables of an equilibrium."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.core.run import Run
from drcontracts.core.text import spans
from drcontracts.interruptible.algorithm.comparisons import loss_without
from drcontracts.interruptible.algorithm.equilibrium import Equilibrium

BID_POINTS = 41  # a reliability every 0.025
CAPTIONS = {
    "dropping": "Welfare lost by dropping a contract",
    "restatements": "Each contract as insurance, and as firm service with a call option",
    "welfare_by_contracts": "Welfare by number of contracts",
}


def contracts(equilibrium: Equilibrium) -> pd.DataFrame:
    """Return a row for each sale, and one for each contract that nobody buys."""
    price, charge = equilibrium.charges
    terms = pd.DataFrame(
        {
            "contract": np.arange(1, len(equilibrium.sets) + 1),
            "reliability": equilibrium.reliability,
            "states_served": [spans(row) for row in equilibrium.sets[:, equilibrium.states.of_row]],
            "price": price,
        }
    )
    if equilibrium.states.shift.any():
        terms["shift_charge"] = charge
    demand, share = equilibrium.demand, equilibrium.share
    sales = pd.DataFrame(_name_sales(equilibrium) | {"demand": demand, "share": share, "energy": share * demand})
    return terms.merge(sales, how="left").fillna({"group": "nobody", "demand": 0.0, "share": 0.0, "energy": 0.0})


def states(equilibrium: Equilibrium, rows: pd.DataFrame) -> pd.DataFrame:
    of_row = equilibrium.states.of_row
    table = rows.assign(scarcity_price=equilibrium.scarcity[of_row], unused=equilibrium.unused[of_row])
    table.insert(0, "state", table.index + 1)
    return table


def consumers(equilibrium: Equilibrium) -> pd.DataFrame:
    """Return a row for each group, with the share that is served and its surplus."""
    groups = equilibrium.groups
    return pd.DataFrame(
        {
            "group": [group.name for group in groups],
            "share": [group.share for group in groups],
            "share_served": np.bincount(equilibrium.group, equilibrium.share, len(groups)),
            "surplus": equilibrium.surplus,
        }
    )


def rationing(equilibrium: Equilibrium) -> pd.DataFrame:
    """Return a row for each state, with the contracts that are cut in it and the energy that is served."""
    sold = np.isin(np.arange(len(equilibrium.sets)), equilibrium.contract)
    cut = ~equilibrium.sets & sold[:, None]
    rows = equilibrium.states.of_row
    return pd.DataFrame(
        {
            "state": np.arange(1, len(rows) + 1),
            "contracts_cut": [spans(column) for column in cut.T[rows]],
            "share_cut": (equilibrium.share @ cut[equilibrium.contract])[rows],
            "energy_served": equilibrium.load[rows],
        }
    )


def restatements(equilibrium: Equilibrium) -> pd.DataFrame:
    """Return each sale as insurance, and as firm service with a call option sold back (4.3), per consumer.

    At a strike of U + L the consumer is indifferent to being cut, and the company calls in exactly the states where the
    contract is cut (28).
    """
    cut = 1 - equilibrium.reliability[equilibrium.contract]
    loss = equilibrium.of_sales("loss")
    strike = equilibrium.of_sales("utility") + loss
    everywhere = np.ones(len(equilibrium.scarcity), dtype=bool)
    firm_price, firm_charge = equilibrium.states.charges(everywhere, equilibrium.scarcity)
    firm_bill = firm_price * equilibrium.demand + firm_charge
    return pd.DataFrame(
        _name_sales(equilibrium)
        | {
            "bill": equilibrium.bill,
            "insurance_cover": loss,
            "insurance_premium": cut * loss,
            "firm_bill": firm_bill,
            "strike_payment": strike,
            "strike_price": strike / equilibrium.demand,
            "option_premium": firm_bill - equilibrium.bill - cut * strike,
        }
    )


def dropping(equilibrium: Equilibrium, run: Run) -> pd.DataFrame:
    rows = [(contract + 1, *loss_without(equilibrium, contract, run)) for contract in np.unique(equilibrium.contract)]
    return pd.DataFrame(rows, columns=["contract", "lower_bound", "welfare_lost", "upper_bound"])


def bid_prices(equilibrium: Equilibrium) -> pd.DataFrame:
    """Return what each group would pay for each reliability and still keep its surplus (15)."""
    reliability = np.linspace(0, 1, BID_POINTS)
    curves = [
        pd.DataFrame(
            {
                "group": group.name,
                "reliability": reliability,
                "bid_price": group.bid(reliability, surplus, shift=equilibrium.states.shift[0]),
            }
        )
        for group, surplus in zip(equilibrium.groups, equilibrium.best_surplus)
    ]
    return pd.concat(curves, ignore_index=True)


def _name_sales(equilibrium: Equilibrium) -> dict[str, np.ndarray]:
    names = np.array([group.name for group in equilibrium.groups], object)
    return {"contract": equilibrium.contract + 1, "group": names[equilibrium.group]}
