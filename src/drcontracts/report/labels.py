"""Names and cells as a reader sees them: in plain words, with the user's units. Stored results keep the names."""

from __future__ import annotations

import pandas as pd

from drcontracts.core.solution import Solution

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
_NAME_FIGURES = ("total", "figure")  # columns whose cells are names of figures


def dimension(solution: Solution, name: str) -> str:
    own = solution.problem._column_units
    if not solution.problem._is_built_in:  # a user's "value" or "load" may mean anything
        return own.get(name, "")
    return own.get(name) or _DIMENSION_OF.get(name, "")


def words(solution: Solution, name: str) -> str:
    plain = {"gain_percent": "gain", **solution.problem._words()}
    return plain.get(name) or " ".join(plain.get(word, word) for word in name.split("_"))


def heading(solution: Solution, name: str) -> str:
    """Of a column, a figure or an axis."""
    unit = solution.problem._units.label(dimension(solution, name))
    return f"{words(solution, name)} ({unit})" if unit else words(solution, name)


def readable(solution: Solution, name: str, table: pd.DataFrame | None = None) -> pd.DataFrame:
    """The solution's table of that name, unless another is given."""
    cells = {}
    for column, values in (solution.tables[name] if table is None else table).items():
        if column in _NAME_FIGURES and values.dtype.kind not in "fiu":
            values = values.map(lambda figure: heading(solution, figure))
        cells[heading(solution, str(column))] = solution.problem._cells(str(column), values)
    return pd.DataFrame(cells)
