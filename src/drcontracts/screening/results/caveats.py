"""Where a redesigned menu leans on more than the data shows."""

from __future__ import annotations

import unicodedata

import numpy as np
import pandas as pd

from drcontracts.core.text import count, figure, listing
from drcontracts.core.units import Units
from drcontracts.screening.inputs.customers import Customers
from drcontracts.tolerances import AUDIT

FAR_IN_TOTAL = 1.5
FAR_FOR_ONE = 2.0
FAR_ABOVE_VALUE = 3.0


def extrapolation(customers: Customers, proposed: np.ndarray, units: Units) -> list[str]:
    """`proposed` is per unit of size. A customer with a size is set against the most that it has curtailed."""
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


def overpaid(customers: Customers, units: Units) -> list[str]:
    """A value in dollars beside rates in cents would make any change look like a triumph."""
    paid, worth = customers.rate @ customers.curtailment, customers.value @ customers.curtailment
    if paid <= FAR_ABOVE_VALUE * worth:
        return []
    return [
        f"Today's contracts pay {units.money(paid)} for relief that is valued at {units.money(worth)}. Check that the "
        "value is in the same unit as the rates."
    ]


def near_duplicates(customers: Customers) -> list[str]:
    """Names stay as typed, so two spellings of one are two customers or locations."""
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
    """Beyond Tukey's fences on a log scale, and at least five times off the median. Worst first."""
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
