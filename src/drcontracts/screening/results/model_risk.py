"""The findings of a model-risk study."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.core.findings import Findings
from drcontracts.core.text import count
from drcontracts.core.units import Units
from drcontracts.screening.algorithm.model_risk import RobustDesign
from drcontracts.screening.algorithm.robust import Contracts, outcome
from drcontracts.screening.inputs.calibration import in_plain_words
from drcontracts.screening.inputs.customers import Records
from drcontracts.screening.inputs.market import Market
from drcontracts.screening.results import caveats
from drcontracts.tolerances import SAME

ROBUST = "robust menu"


def model_risk_findings(records: Records, study: RobustDesign, units: Units) -> Findings:
    """Return the findings, with a table of what each design earns under each cost that might be true."""
    customers = records._customers
    offers = {name: (menu.curtailment, menu.payment) for name, menu in study.menus.items()}
    outcomes = pd.DataFrame(
        {"designed_under": design, "true_cost": truth} | _totals(market, outcome(market, offered))
        for design, offered in (offers | {ROBUST: study.robust}).items()
        for truth, market in study.markets.items()
    )
    worst = outcomes.groupby("designed_under", sort=False)["utility_benefit"].min()
    existing = customers.totals()
    designs = pd.DataFrame(
        [{"design": "existing contracts"} | existing | {"worst_benefit": existing["utility_benefit"]}]
        + [{"design": name} | menu.totals() | {"worst_benefit": worst[name]} for name, menu in study.menus.items()]
    ).drop(columns="customer_benefit")
    summary = {
        "worst_benefit": study.worst_benefit,
        "worst_benefit_bound": np.nan if study.bound is None else study.bound,
        "best_single_design": worst.drop(ROBUST).max(),
        "existing_benefit": existing["utility_benefit"],
        "proven_best": study.proven,
    }
    first = next(iter(study.menus.values()))
    taken = [outcome(market, study.robust) for market in study.markets.values()]
    warnings = caveats.extrapolation(customers, max((x for x, _ in taken), key=first.market.weight.dot), units)
    warnings += caveats.uneven_rows(records, units)
    if study.extension_binds:
        warnings.append(
            "The robust model takes no extension, so the robust menu is the best of the extended designs. Each "
            "meets the extension under its own cost, and may not under another."
        )
    fitted = [f"Under '{in_plain_words(name)}' the fit is {fit.cost!r}." for name, fit in study.fits.items()]
    return Findings(
        objective=study.worst_benefit,
        answer=_answer(study, summary, units),
        summary=summary,
        tables={"designs": designs, "robust_menu": _menu_table(taken, first.market), "outcomes": outcomes},
        checks=study.checks(),
        assumptions=[*customers.notes, *fitted, "A customer who is indifferent takes the larger contract."],
        warnings=warnings,
        model=first.model,
        result=study.result,
    )


def _answer(study: RobustDesign, summary: dict[str, float], units: Units) -> list[str]:
    """Return the sentences on the robust menu's worst case, and on what is proven of it."""
    bound = "" if study.bound is None else f", and that no menu's worst case exceeds {units.money(study.bound)}"
    verdict = "So none is better." if study.proven else "Not proven: that no other menu does better."
    replaced = "An extension set each design's objective. The robust menu is the one of them with the best worst case."
    return [
        *([replaced] if study.objective_replaced else []),
        f"Over {count(len(study.markets), 'scenario')}, the robust menu earns at least "
        f"{units.money(study.worst_benefit)}. The best menu designed for one scenario can fall to "
        f"{units.money(summary['best_single_design'])}; the existing contracts earn "
        f"{units.money(summary['existing_benefit'])}.",
        f"Proven: that worst case, by letting every customer choose{bound}. {verdict} Nothing is known about costs "
        "outside these scenarios.",
    ]


def _totals(market: Market, taken: Contracts) -> dict[str, float]:
    x, y = taken
    return {
        "relief": market.weight @ x,
        "payments": market.weight @ y,
        "utility_benefit": market.weight @ (market.value * x - y),
        "customer_benefit": market.weight @ (y - market.cost(market.theta, x)),
    }


def _menu_table(taken: list[Contracts], market: Market) -> pd.DataFrame:
    """Return the contracts that someone takes in some scenario, smallest first."""
    x, y = np.concatenate(taken, axis=1)
    table = pd.DataFrame({"curtailment": x, "payment": y})[(x > SAME * market.quantity) & (y > 0)]
    table = table.drop_duplicates().sort_values("curtailment", ignore_index=True)
    return table if market.customer_size is None else table.set_axis(["share_of_size", "payment_per_size"], axis=1)
