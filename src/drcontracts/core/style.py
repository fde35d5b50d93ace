"""How a kind's results are shown. A style changes no number, and stored results keep their names and codes."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

_COLUMNS_BY_UNIT = {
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
        "option_premium objective"
    ),
    "rate": (
        "rate flat_rate value unit_cost payment_per_size price rebate max_rebate cost scarcity_price bid_price "
        "strike_price firm_only_price base_value margin_value average_value"
    ),
    "capacity": "capacity installed_capacity expected_capacity",
    "%": "gain_percent",
}
# What the built-in kinds mean by these names. It is no default, since a user's "value" or "load" may mean anything.
COMMON_UNITS = {name: unit for unit, names in _COLUMNS_BY_UNIT.items() for name in names.split()}

# The built-in kinds' optional limits: each in words, and the table and column that name its rows, if any do.
_COMMON_LIMITS = {
    "min_relief": ("least relief", "periods", "period"),
    "max_relief": ("most relief", "periods", "period"),
    "max_total": ("limit on total curtailment", "contracts", "type"),
    "max_curtailment": ("largest contract", "", "type"),
}


@dataclass(frozen=True, kw_only=True)
class ReportStyle:
    """How a kind's results are shown, as its `report_style` returns it. Every part may be left out.

    Args:
        objective_name: What the objective measures, in words that follow "The objective is", such as
            "the peak load". Its unit is that of "objective" in `column_units`.
        leading_tables: The tables that are printed, and that come first on the page. By default all do.
        captions: By table, where its name does not say enough.
        column_units: By column or summary figure: "quantity", "currency", "rate" or "capacity" for the
            user's own label, or any other text as it is.
        usual_units: The labels that hold where the problem's `units` give none, such as {"quantity": "MW"}.
        words: Plain words for the names of fields and columns, or for single words within them.
        format_cells: A function of a column's name and values, which returns the values to show.
        hidden_fields: Fields to leave out of the listed inputs, such as those that have no effect here.
        priced_constraints: The model's optional limits, by name. Their shadow prices get a table, and they
            are the suspects if the model is infeasible.
        minimises: True if a lower objective is better, although the solved model maximises or there is none.

    Example:
        >>> dr.ReportStyle(column_units={"peak": "quantity"}, usual_units={"quantity": "MW"}).column_units
        {'peak': 'quantity'}
    """

    objective_name: str = ""
    leading_tables: Sequence[str] | None = None
    captions: Mapping[str, str] = field(default_factory=dict)
    column_units: Mapping[str, str] = field(default_factory=dict)
    usual_units: Mapping[str, str] = field(default_factory=dict)
    words: Mapping[str, str] = field(default_factory=dict)
    format_cells: Callable[[str, pd.Series], pd.Series] | None = None
    hidden_fields: Collection[str] = ()
    priced_constraints: Sequence[str] = ()
    minimises: bool = False

    def _limit_in_words(self, row_name: str, tables: Mapping[str, pd.DataFrame]) -> str:
        """Return the name of a constraint's row, such as "max_total[0]", as a reader of these tables would say it.

        The rows of a built-in limit are named as in the tables. Any other index is the user's own, and is kept.
        """
        family, _, index = row_name.removesuffix("]").partition("[")
        if family not in self.priced_constraints or family not in _COMMON_LIMITS:
            name = self.words.get(family) or family.replace("_", " ")
            return f"{name}, at index {index}" if index else name
        name, table, column = _COMMON_LIMITS[family]
        if not index.isdecimal():
            return f"{name}, at index {index}" if index else name
        labels = list(tables[table].get(column, ())) if table in tables else []
        if int(index) < len(labels):
            return f"{name}, for {column} {labels[int(index)]}"
        return f"{name}, for the model's {column} {int(index) + 1}"
