"""Section 4: one firm contract instead, the same contracts in other words, and dropping one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from drcontracts.core.run import Run
from drcontracts.interruptible.algorithm.equilibrium import Equilibrium
from drcontracts.interruptible.algorithm.generation import allocate_aside
from drcontracts.interruptible.algorithm.service_sets import price_empty_states
from drcontracts.interruptible.inputs.states import States


def firm_only(market: Equilibrium, run: Run) -> dict[str, float]:
    """Vickrey and Turvey's price, high enough that nobody is ever cut (4.1)."""
    states = market.states
    price, welfare, unused = np.nan, 0.0, states.supply
    if states.usable.all():
        found = allocate_aside(market.tastes, states, states.usable[None, :], run)
        price, welfare = float(states.charges(states.usable, found.scarcity)[0]), found.welfare
        unused = Equilibrium.read(market.tastes, states, found).unused
    return {
        "firm_only_price": price,
        "firm_only_welfare": welfare,
        "firm_only_welfare_lost": max(market.welfare - welfare, 0.0),
        "firm_only_unused_supply": float(states.probability @ unused),
    }


def restatements(market: Equilibrium) -> pd.DataFrame:
    """Each sale as insurance, and as firm service with a call option sold back (4.3), per consumer.

    At a strike of U + L the consumer is indifferent to being cut, and the company calls in
    exactly the states where the contract is cut (28).
    """
    cut = 1 - market.reliability[market.contract]
    loss = market.of_sales("loss")
    strike = market.of_sales("utility") + loss
    firm_price, firm_charge = market.states.charges(np.ones(len(market.scarcity), dtype=bool), market.scarcity)
    firm_bill = firm_price * market.demand + firm_charge
    return pd.DataFrame(
        market.name_sales()
        | {
            "bill": market.bill,
            "insurance_cover": loss,
            "insurance_premium": cut * loss,
            "firm_bill": firm_bill,
            "strike_payment": strike,
            "strike_price": strike / market.demand,
            "option_premium": firm_bill - market.bill - cut * strike,
        }
    )


def dropping(market: Equilibrium, run: Run) -> pd.DataFrame:
    """The welfare lost without each sold contract, solved again, between the bounds of 4.5. Needs nesting."""
    states, rows = market.states, []
    for contract in np.unique(market.contract):
        state = int(market.sets[contract].argmax())
        supply = states.supply.copy()
        supply[state] = supply[state - 1] if state else 0.0
        fewer = States.merge(supply, states.probability, states.cost, states.shift)
        found = allocate_aside(market.tastes, fewer, fewer.ladder(), run)
        found = replace(found, scarcity=price_empty_states(market.tastes, fewer, found.scarcity))
        weight = states.probability[state] * (states.supply[state] - supply[state])
        bounds = weight * market.scarcity[state], weight * found.scarcity[fewer.of_row[state]]
        rows.append((contract + 1, bounds[0], market.welfare - found.welfare, bounds[1]))
    return pd.DataFrame(rows, columns=["contract", "lower_bound", "welfare_lost", "upper_bound"])


def bid_curves(market: Equilibrium) -> pd.DataFrame:
    """What each group would pay for each reliability and keep its surplus (15)."""
    reliability = np.linspace(0, 1, 41)
    curves = [
        pd.DataFrame(
            {
                "group": taste.name,
                "reliability": reliability,
                "bid_price": taste.bid(reliability, surplus, shift=market.states.shift[0]),
            }
        )
        for taste, surplus in zip(market.tastes, market.best_surplus)
    ]
    return pd.concat(curves, ignore_index=True)
