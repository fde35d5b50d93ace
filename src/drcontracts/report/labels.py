"""Names and cells as a reader sees them: in plain words, with the user's units. Stored results keep the names."""

from __future__ import annotations

import re
from typing import Any

import pandas as pd

from drcontracts.core.solution import Solution
from drcontracts.screening.inputs.costs import type_name

_DIMENSIONS = {
    "quantity": (
        "curtailment existing_curtailment takes_curtailment relief existing_relief min_relief max_curtailment size "
        "curtailment_error quantity max_quantity energy energy_served demand demand_shift random_shift unused "
        "unused_supply firm_only_unused_supply supply_per_consumer baseline true_baseline max_consumption "
        "reported_baseline reported_consumption consumption consumption_not_called consumption_called "
        "billed_consumption called_reduction net_load_change load_change load_change_low load_change_high target "
        "load base_load margin margin_gained total_margin wanted_margin output generation"
    ),
    "currency": (
        "payment payments existing_payment takes_payment total_payment rent gain gain_low gain_high budget "
        "utility_benefit customer_benefit existing_benefit existing_customer_benefit worst_benefit expected_benefit "
        "flat_rate_benefit no_losers_benefit no_losers_gain bill profit profit_low profit_high revenue revenue_change "
        "expected_profit profit_staying_out expected_cost welfare welfare_lost welfare_per_consumer surplus "
        "consumer_surplus variable_cost shift_charge firm_bill insurance_cover insurance_premium strike_payment "
        "option_premium"
    ),
    "rate": (
        "rate flat_rate value unit_cost payment_per_size price rebate max_rebate cost scarcity_price bid_price "
        "strike_price firm_only_price base_value margin_value average_value"
    ),
    "capacity": "capacity installed_capacity expected_capacity",
    "%": "gain_percent",
}
_DIMENSION_OF = {name: dimension for dimension, names in _DIMENSIONS.items() for name in names.split()}
_EXCEPTIONS = {
    "contract-design": {"load": "capacity"},
    "settlement": {"penalty": "currency"},
    "optimal-power-flow": {"flow": "MVA", "rating": "MVA", "angle": "degrees", "voltage": "per unit"},
}
_WORDS = {"gamma": "steepness of demand γ", "gain_percent": "gain", "gain_range": "other assumptions"}
_NOTES = {
    "no fit": "cannot explain the data",
    "some curtail unpaid": "some would cut load for free",
    "infeasible": "no menu meets the limits",
    "refused": "the extension does not fit",
}
_NAME_ASSUMPTIONS = ("assumption", "design", "designed_under", "true_cost")
_NAME_FIGURES = ("total", "figure")


def dimension(solution: Solution, name: str) -> str:
    return _EXCEPTIONS.get(solution.kind, {}).get(name) or _DIMENSION_OF.get(name, "")


def words(solution: Solution, name: str) -> str:
    cost: Any = getattr(solution.problem, "calibration", getattr(solution.problem, "cost", None))
    theta = f"{type_name(cost)} θ" if hasattr(cost, "form") else "type θ"
    return _WORDS.get(name, name).replace("_", " ").replace("theta", theta)


def heading(solution: Solution, name: str, measured_in: str = "") -> str:
    """Of a column, a figure or an axis."""
    unit = solution.problem._units.label(measured_in or dimension(solution, name))
    return f"{words(solution, name)} ({unit})" if unit else words(solution, name)


def assumption(text: str) -> str:
    return re.sub(r"\btheta\b", "reluctance" if "reversed" in text else "willingness", text)


def readable(solution: Solution, table: pd.DataFrame) -> pd.DataFrame:
    cells: dict[str, Any] = {}
    parts_of_a_bill = ("energy", "rebate") if "penalty" in table else ()
    for name, column in table.items():
        if name == "note":
            column = column.replace(_NOTES)
        elif name in _NAME_ASSUMPTIONS:
            column = column.map(assumption)
        elif name in _NAME_FIGURES:
            column = column.map(lambda figure: heading(solution, figure))
        cells[heading(solution, str(name), "currency" if name in parts_of_a_bill else "")] = column
    return pd.DataFrame(cells)
