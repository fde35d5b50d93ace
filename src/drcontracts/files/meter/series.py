"""Rows that share a time belong to different series. They are told apart or refused, and never averaged."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from drcontracts.core.problem import Source
from drcontracts.core.text import listing
from drcontracts.errors import InputError
from drcontracts.files.meter.roles import IDENTIFIER, LABEL, READING, Roles
from drcontracts.files.meter.stamps import DAY
from drcontracts.files.tables.headers import key as name_key
from drcontracts.files.tables.headers import words
from drcontracts.files.tables.table import Table

CLOCKS_CHANGE = (-60, 240)  # minutes from midnight, between which any zone's clocks go back
BETWEEN_CHANGES = 300  # days, at least
LONGEST_CHANGE = 60  # minutes

_USED = re.compile(
    r"(active|energy)?(imp|consum|usage|deliver|bezug).*|.*(import|consumption|delivered)(kwh)?|e\d|kwh|gc"
)
_NOT_USED = re.compile(r".*(export|generat|receiv|feed|inject|produc|einspeis|reactive|kvar).*|exp|[bqk]\d|gg|solar")
_CHANNEL = {
    "register", "channel", "type", "direction", "category", "suffix", "unit", "units", "uom", "quality", "status",
    "flag", "flow", "tariff", "phase", "fuel", "version", "source", "measure", "circuit", "description",
}  # fmt: skip


def repeats(series: np.ndarray, time: np.ndarray, exact: bool) -> np.ndarray:
    """Which readings repeat an earlier one's time, beyond what one clock change a year explains.

    With `exact` times, which carry their offsets, no repeat is explained.
    """
    keys = pd.DataFrame({"series": series, "time": time})
    again = keys.duplicated().to_numpy().copy()
    if exact or not again.any():
        return again
    found = keys[again].sort_values(["series", "time"])
    at_night = (found["time"] - CLOCKS_CHANGE[0]) % DAY <= CLOCKS_CHANGE[1] - CLOCKS_CHANGE[0]
    since = found.groupby("series")["time"].diff().fillna(np.inf)
    change = (since > BETWEEN_CHANGES * DAY).cumsum()
    brief = found.groupby(change)["time"].transform(np.ptp) <= LONGEST_CHANGE
    again[found.index[at_night & brief & (since > 0)]] = False
    return again


def separate_series(
    table: Table, roles: Roles, time: np.ndarray, offset: np.ndarray | float, source: Source
) -> tuple[np.ndarray, Roles]:
    """The rows to use; and the roles, which may have gained a column that names the households."""
    exact = bool(np.isfinite(offset).all())
    time = time - np.nan_to_num(offset).astype(int)
    who = np.zeros(len(time), dtype=int) if roles.consumer is None else pd.factorize(table.labels(roles.consumer))[0]
    everything = np.arange(len(time))
    if not repeats(who, time, exact).any():
        _doubt_directions(table, roles, source)
        return everything, roles
    # A row that is there twice, as where two exports overlap, is no second series.
    rows = everything[~pd.concat(table.columns, axis=1).duplicated().to_numpy()]
    if not (clash := repeats(who[rows], time[rows], exact)).any():
        return everything, roles

    def separates(column: int) -> bool:
        codes, values = pd.factorize(table.labels(column)[rows])
        few = len(values) <= len(rows) / 2 or bool(roles.intervals)
        return few and not repeats(who[rows] * len(values) + codes, time[rows], exact).any()

    others = sorted(roles.of_column, key=lambda k: roles.of_column[k] not in (IDENTIFIER, LABEL))
    column = next((k for k in others if roles.of_column[k] != "ignored" and separates(k)), None)
    if column is None:
        labels = listing(repr(str(table.headings[k])) for k in others if roles.of_column[k] in (IDENTIFIER, LABEL))
        at = roles.clock.date if roles.clock.time is None else roles.clock.time
        raise InputError(
            f"{table.place(at or 0, int(rows[clash.argmax()]))}: repeats an earlier time with another reading, as do "
            f"{int(clash.sum()) - 1:,} more rows, so there are several series. They are not averaged. Name the column "
            f"that tells them apart as consumer, or keep one with where{f' (try {labels})' if labels else ''}"
        )
    return _by_column(table, roles, column, source)


def _doubt_directions(table: Table, roles: Roles, source: Source) -> None:
    """A net meter may give one row an interval, with its direction beside it."""
    for column, role in roles.of_column.items():
        heading = str(table.headings[column])
        if role == LABEL and set(words(heading)) & _CHANNEL:
            exports = [value for value in dict.fromkeys(table.labels(column)) if _NOT_USED.fullmatch(name_key(value))]
            if exports:
                source.warnings.append(
                    f"Rows whose '{heading}' is {exports[0]!r} were counted as energy used. To leave them out, set "
                    f'where = "{heading}!={exports[0]}".'
                )


def _by_column(table: Table, roles: Roles, column: int, source: Source) -> tuple[np.ndarray, Roles]:
    heading, labels = str(table.headings[column]), table.labels(column)
    values = list(dict.fromkeys(labels))
    unwanted = [value for value in values if _NOT_USED.fullmatch(name_key(value))]
    used = [value for value in values if value not in unwanted and _USED.fullmatch(name_key(value))]
    rest = {k: role for k, role in roles.of_column.items() if k != column}
    if len(used) == 1 and len(unwanted) == len(values) - 1:
        kept = np.flatnonzero(labels == used[0])
        source.warnings.append(
            f"The column '{heading}' holds several series. Used {used[0]!r}, and left out the "
            f"{len(labels) - len(kept):,} rows of {listing(map(repr, unwanted))}."
        )
        return kept, replace(roles, of_column=rest | {column: "tells the series apart"})
    is_channel = used or unwanted or set(words(heading)) & _CHANNEL
    may_be_names = roles.of_column[column] in (IDENTIFIER, LABEL, READING) and not is_channel
    if roles.consumer is None and may_be_names and (len(roles.readings) == 1 or roles.intervals):
        source.warnings.append(
            f"Times repeat, and the column '{heading}' tells them apart, so it names the households."
        )
        return np.arange(len(labels)), replace(roles, consumer=column, of_column=rest)
    raise InputError(
        f"{table.place(column)}: holds several series for the same times ({listing(map(repr, values))}), which are not "
        f'averaged. Keep one with where = "{heading}={(used or values)[0]}", or make each a household with '
        f'consumer = "{heading}"'
    )
