"""Where a redesigned menu leans on more than the data shows."""

from __future__ import annotations

import unicodedata

import numpy as np
import pandas as pd

from drcontracts.core.text import count, figure, listing
from drcontracts.core.units import Units
from drcontracts.screening.inputs.customers import Customers, Records
from drcontracts.tolerances import AUDIT

FAR_IN_TOTAL = 1.5
FAR_FOR_ONE = 2.0
FAR_ABOVE_VALUE = 3.0


def extrapolation(customers: Customers, proposed: np.ndarray, units: Units) -> list[str]:
    """Return warnings where the proposed curtailments, per unit of size, go far beyond those observed.

    A customer with a size is set against the most that it has curtailed.
    """
    proposed, observed, amount = proposed * customers.unit, customers.curtailment, units.amount
    if customers.size is not None:
        observed = np.maximum(observed, customers.records.groupby("owner")["curtailment"].max().to_numpy())
    warnings = []
    if proposed.sum() > FAR_IN_TOTAL * observed.sum():
        warnings.append(
            f"The proposal goes far beyond the data: it counts on {amount(proposed.sum())} of relief, "
            f"{proposed.sum() / observed.sum():.1f} times the {amount(observed.sum())} observed."
        )
    if proposed.max() > FAR_IN_TOTAL * observed.max() and customers.size is None:
        warnings.append(
            f"The largest contract, {amount(proposed.max())}, is {proposed.max() / observed.max():.1f} times the "
            f"largest curtailment observed, {amount(observed.max())}. Consider sizes (size) or a cap "
            "(max_curtailment)."
        )
    growth = proposed / observed
    if stretched := int((growth > FAR_FOR_ONE * (1 + AUDIT)).sum()):
        most = growth.argmax()
        evidence = "Nothing in the data shows that they can" if customers.size is None else "That rests on their sizes"
        warnings.append(
            f"{stretched:,} of {len(observed):,} customers would curtail more than twice what they did; "
            f"{customers.name[most]} goes from {amount(observed[most])} to {amount(proposed[most])}. {evidence}."
        )
    return warnings


def rates_above_value(customers: Customers, units: Units) -> list[str]:
    """Return a warning if rates are far above the value, as cents beside dollars would be. Any menu then gains."""
    paid, worth = customers.rate @ customers.curtailment, customers.value @ customers.curtailment
    if paid <= FAR_ABOVE_VALUE * worth:
        return []
    return [
        f"Today's contracts pay {units.money(paid)} for relief that is valued at {units.money(worth)}. Check that the "
        "value is in the same unit as the rates."
    ]


def uneven_rows(records: Records, units: Units, flags: str = "") -> list[str]:
    """Return a warning if each customer's mean row counts once, although some have more rows than others.

    `flags` are those with which the command line designs for the totals, if it can.
    """
    if not records._uneven_means:
        return []
    customers = records._customers
    return [
        f"Customers have from {customers.rows.min():,} to {count(customers.rows.max(), 'row')}, but each one's mean "
        f"row counts once. That is {units.amount(customers.curtailment.sum())} of relief, where all the rows add up to "
        f'{units.amount(records.curtailment.sum())}. To design for the totals, set `combine = "sum"`'
        + (f", or give the command design {flags}." if flags else ".")
    ]


def near_duplicates(customers: Customers) -> list[str]:
    """Return warnings of names that are spelt almost alike, since those count as two customers or locations."""
    warnings = []
    for kind, names in (("customers", customers.name), ("locations", customers.location)):
        spellings: dict[str, list[str]] = {}
        for name in dict.fromkeys([] if names is None else names):
            plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
            spellings.setdefault(plain, []).append(repr(name))
        if alike := [" and ".join(found) for found in spellings.values() if len(found) > 1]:
            warnings.append(f"These count as different {kind}, though spelt almost alike: {listing(alike, 3)}.")
    return warnings


def outliers(customers: Customers) -> pd.DataFrame:
    """Return the customers beyond Tukey's fences on a log scale and five times off the median, worst first."""
    found = []
    for name, amount in (("curtailment", customers.curtailment), ("rate", customers.rate)):
        logs = np.log(amount)
        low, middle, high = np.quantile(logs, [0.25, 0.5, 0.75])
        fenced = (logs < low - 1.5 * (high - low)) | (logs > high + 1.5 * (high - low))
        for row in np.flatnonzero(fenced & (np.abs(logs - middle) > np.log(5))):
            found.append((customers.name[row], name, amount[row], np.exp(middle)))
    found.sort(key=lambda row: -abs(np.log(row[2] / row[3])))
    return pd.DataFrame(found, columns=["customer", "column", "observed", "median"])


def describe_outliers(table: pd.DataFrame) -> str:
    worst = (
        f"{row.customer} ({row.column} {figure(row.observed)}, median {figure(row.median)})"
        for row in table.itertuples()
    )
    return f"{count(len(table), 'outlier')}, kept in; one can set the whole calibration: {listing(worst, 3)}."
