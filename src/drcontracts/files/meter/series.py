"""Rows that share a time belong to different series. They are told apart or refused, and never averaged."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from drcontracts.core.text import count
from drcontracts.errors import InputError
from drcontracts.files.meter.clock import Clock
from drcontracts.files.meter.doubts import Choice, Doubts, quoted
from drcontracts.files.meter.roles import IDENTIFIER, IGNORED, LABEL, READING, Roles
from drcontracts.files.meter.stamps import DAY
from drcontracts.files.meter.totals import PARTS_OF_ONE
from drcontracts.files.meter.vocabulary import (
    CHANNEL_WORDS,
    ELECTRICITY,
    EXPORT,
    HEATING,
    IMPORT,
    NOT_MEASURED,
    OTHER_FUEL,
)
from drcontracts.files.tables.headers import key as name_key
from drcontracts.files.tables.headers import words
from drcontracts.files.tables.table import Table

CLOCKS_CHANGE = (-60, 240)  # minutes from midnight, between which any zone's clocks go back
BETWEEN_CHANGES = 300  # days, at least
LONGEST_CHANGE = 60  # minutes
MOST_KINDS = 12  # of series, that a column of labels can name


def series_codes(table: Table, columns: list[int]) -> np.ndarray:
    """Return a number for each row, which rows share if they have the same labels in all these columns."""
    series = np.zeros(len(table), dtype=np.int32)
    for k, column in enumerate(columns):
        codes, labels = table.coded(column)
        series = pd.factorize(series.astype(int) * len(labels) + codes)[0] if k else codes
    return series


def one_label_each(series: np.ndarray, codes: np.ndarray) -> bool:
    """Say whether all the rows of a series have the same code."""
    last = np.zeros(series.max() + 1, dtype=codes.dtype)
    last[series] = codes
    return bool((last[series] == codes).all())


def choose_block(table: Table, doubts: Doubts) -> None:
    """Keep the blocks of energy delivered, if a file has blocks under different headers, or ask which are wanted."""
    column = len(table.headings) - 1
    name = table.name(column)
    if not table.blocks or name in (doubts.keys.get("consumer"), doubts.keys.get("add_up")):
        return
    labels = table.distinct(column)
    imported, exported = _directions(labels)
    if len(imported) != 1 or len(exported) < len(labels) - 1:
        choices = [(f"the blocks with {label!r} are wanted", {"where": [f"{name}={label}"]}) for label in labels]
        raise doubts.refusal(f"has blocks whose headers differ, by {quoted(labels)}", *choices[:MOST_KINDS])
    table.keep(_rows_with(table, column, imported))
    doubts.warn(f"Used the blocks whose header says {imported[0]!r}, and left out those that say {quoted(exported)}.")


def _directions(labels: list[str]) -> tuple[list[str], list[str]]:
    """Return the labels that name energy used, and those that name export or another quantity."""
    exported = [label for label in labels if EXPORT.fullmatch(name_key(label))]
    return [label for label in labels if label not in exported and IMPORT.fullmatch(name_key(label))], exported


def _not_measured(labels: list[str]) -> list[str]:
    return [label for label in labels if NOT_MEASURED.match(label.casefold())]


def _rows_with(table: Table, column: int, wanted: list[str]) -> np.ndarray:
    codes, labels = table.coded(column)
    return np.flatnonzero(np.array([label in wanted for label in labels])[codes])


def separate_series(table: Table, roles: Roles, clock: Clock, doubts: Doubts) -> tuple[Roles, Clock, np.ndarray | None]:
    """Leave the table with one series for each household, or for each label that is added up.

    Return the roles, which may have gained a column that names the households; the clock of the rows that are left;
    and a mask of the rows on which a net meter exported, or None if there are none.
    """
    for column in roles.having(LABEL, IDENTIFIER):
        _check_fuels(table, column, doubts)
    clashes = _Clashes(table, roles, clock)
    if len(clashes.rows):
        candidates = sorted(roles.others, key=lambda k: roles.others[k] not in (IDENTIFIER, LABEL))
        telling = next((k for k in candidates if roles.others[k] != IGNORED and clashes.ended_by(k)), None)
        if telling is None:
            raise _refusal_of_repeats(table, roles, clashes.rows, doubts)
        roles, kept = _by_column(table, roles, telling, doubts)
        if kept is not None:
            table.keep(kept)
            clock = clock.of_rows(kept)
    exported = None
    for column in roles.having(LABEL):
        _doubt_estimates(table, column, doubts)
        rows = _rows_of_export(table, roles, column, doubts)
        exported = rows if exported is None else exported
    return roles, clock, exported


class _Clashes:
    """The rows that repeat a time within their series, and are neither a copy of a row nor a clock change's."""

    def __init__(self, table: Table, roles: Roles, clock: Clock) -> None:
        """Find the clashes, and keep their positions in `rows`."""
        self.table, self.daily = table, roles.intervals
        self.exact = bool(np.isfinite(clock.offset).all())
        series = series_codes(table, [k for k in (roles.consumer, roles.added_rows) if k is not None])
        time = clock.time - np.nan_to_num(clock.offset).astype(np.int32)
        # Only the rows that share a time matter from here on.
        self.sharing = _sharing_a_time(series, time)
        # A row that is there twice, as where two exports overlap, is no second series.
        cells = pd.DataFrame({k: column.iloc[self.sharing].to_numpy() for k, column in enumerate(table.columns)})
        self.sharing = self.sharing[~cells.duplicated().to_numpy()]
        self.series, self.time = series[self.sharing].astype(int), time[self.sharing]
        self.rows = self.sharing[_repeats(self.series, self.time, self.exact)]

    def ended_by(self, column: int) -> bool:
        """Say whether no clash is left once the rows are told apart by this column too."""
        codes, labels = self.table.coded(column)
        few = self.daily or len(labels) <= len(self.table) / 2
        return few and not _repeats(self.series * len(labels) + codes[self.sharing], self.time, self.exact).any()


def _sharing_a_time(series: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Return the positions of the rows whose series has another row at the same time."""
    key = series.astype(int) * (np.ptp(time) + 1)
    key += time
    in_order = np.sort(key)
    repeated = np.unique(in_order[1:][in_order[1:] == in_order[:-1]])
    return np.flatnonzero(pd.Series(key, copy=False).isin(repeated)) if len(repeated) else repeated


def _repeats(series: np.ndarray, time: np.ndarray, exact: bool) -> np.ndarray:
    """Say which rows repeat an earlier one's time, beyond what one clock change a year explains.

    With `exact` times, which carry their offsets, no repeat is explained.
    """
    keys = pd.DataFrame({"series": series, "time": time})
    again = keys.duplicated().to_numpy().copy()
    if exact or not again.any():
        return again
    found = keys[again].sort_values(["series", "time"])
    at_night = (found["time"] - CLOCKS_CHANGE[0]) % DAY <= CLOCKS_CHANGE[1] - CLOCKS_CHANGE[0]
    since = found.groupby("series")["time"].diff().fillna(np.inf)
    changes = found["time"].groupby((since > BETWEEN_CHANGES * DAY).cumsum())
    brief = changes.transform("max") - changes.transform("min") <= LONGEST_CHANGE
    again[found.index[at_night & brief & (since > 0)]] = False
    return again


def _refusal_of_repeats(table: Table, roles: Roles, rows: np.ndarray, doubts: Doubts) -> InputError:
    """Return the refusal of rows that share a time, where no single column tells them apart."""
    labels = [table.name(k) for k in roles.having(IDENTIFIER, LABEL) if len(table.distinct(k)) > 1]
    how = f"Of {quoted(labels)}, name one as consumer, and choose from the others with where" if labels else ""
    return doubts.refusal(
        f"repeats an earlier time with another reading, as do {len(rows) - 1:,} more rows, so there are several "
        f"series. They are not averaged. {how or 'Add a column that tells them apart, or remove all but one'}",
        *((f"the time is in '{table.name(k)}'", {"time": table.name(k)}) for k in roles.clock.rivals),
        place=table.place((roles.clock.date if roles.clock.time is None else roles.clock.time) or 0, int(rows[0])),
    )


def _by_column(table: Table, roles: Roles, column: int, doubts: Doubts) -> tuple[Roles, np.ndarray | None]:
    """Settle the series that a column tells apart. Return the new roles, and the rows to keep if not all."""
    name, labels = table.name(column), table.distinct(column)
    imported, exported = _directions(labels)
    rest = {k: role for k, role in roles.others.items() if k != column}
    if len(imported) == 1 and len(exported) == len(labels) - 1:
        kept = _rows_with(table, column, imported)
        doubts.warn(
            f"The column '{name}' holds several series. Used {imported[0]!r}, and left out the "
            f"{len(table) - len(kept):,} rows of {quoted(exported)}.",
            ("that is right", {"where": [f"{name}={imported[0]}"]}),
        )
        return replace(roles, others=rest | {column: "tells the series apart"}), kept
    is_channel = imported or exported or _not_measured(labels) or set(words(name)) & CHANNEL_WORDS
    free = roles.consumer is None and (len(roles.readings) == 1 or roles.intervals or roles.added_columns)
    if free and roles.others[column] in (IDENTIFIER, LABEL, READING) and not is_channel:
        return replace(roles, consumer=column, others=rest), None
    wanted = [label for label in labels if label not in (*exported, *_not_measured(labels))] or labels
    choices: list[Choice] = [(f"only {one!r} is wanted", {"where": [f"{name}={one}"]}) for one in wanted[:3]]
    if len(wanted) > 1 and roles.added_rows is None and (len(roles.readings) == 1 or roles.intervals):
        choices.insert(
            0, (PARTS_OF_ONE, {"add_up": name, "where": [f"{name}!={x}" for x in labels if x not in wanted]})
        )
    if free or (roles.consumer is not None and len(table.distinct(roles.consumer)) == 1) or roles.column_a_day:
        choices.append(("each is a household", {"consumer": name}))
    reason = f"holds several series for the same times ({quoted(labels)}), which are not averaged"
    raise doubts.refusal(reason, *choices, place=table.place(column))


def _check_fuels(table: Table, column: int, doubts: Doubts) -> None:
    """Refuse a column whose labels tell electricity from another fuel, unless its heading says how homes are heated."""
    name, labels = table.name(column), table.distinct(column)
    if not 1 < len(labels) <= MOST_KINDS or HEATING.search(name_key(name)):
        return
    other = [label for label in labels if set(words(label)) & OTHER_FUEL]
    electric = [label for label in labels if label not in other and ELECTRICITY.search(label)]
    if (
        other
        and len(other) < len(labels)
        and (electric or set(words(name)) & CHANNEL_WORDS or len(words(other[0])) == 1)
    ):
        raise doubts.refusal(
            f"tells electricity from another fuel ({quoted(labels)})",
            ("only the electricity is wanted", {"where": [f"{name}!={label}" for label in other]}),
            ("it only describes the homes", {"ignore": [name]}),
            place=table.place(column),
        )


def _doubt_estimates(table: Table, column: int, doubts: Doubts) -> None:
    """Warn of rows that a column marks as forecast or estimated."""
    name, labels = table.name(column), table.distinct(column)
    if 0 < len(marked := _not_measured(labels)) < len(labels) <= MOST_KINDS:
        doubts.warn(
            f"Kept {count(len(_rows_with(table, column, marked)), 'row')} whose '{name}' is {quoted(marked)}.",
            ("only measured readings are wanted", {"where": [f"{name}!={label}" for label in marked]}),
        )


def _rows_of_export(table: Table, roles: Roles, column: int, doubts: Doubts) -> np.ndarray | None:
    """Return a mask of the rows that a column marks as a net meter's export, or None. Refuse whole meters of export."""
    name, (codes, labels) = table.name(column), table.coded(column)
    imported, exported = _directions(list(labels) if len(labels) <= MOST_KINDS else [])
    if not exported or not (imported or set(words(name)) & CHANNEL_WORDS):
        return None
    leave_out: Choice = ("they are not energy used", {"where": [f"{name}!={label}" for label in exported]})
    describes: Choice = ("the column only describes the homes", {"ignore": [name]})
    if not imported:
        doubts.warn(f"Rows whose '{name}' is {quoted(exported)} were counted as energy used.", leave_out, describes)
        return None
    rows = np.array([label in exported for label in labels])[codes]
    if roles.consumer is not None and one_label_each(table.coded(roles.consumer)[0], rows):
        reason = f"marks all the readings of some meters as {quoted(exported)}"
        raise doubts.refusal(reason, leave_out, describes, place=table.place(column))
    doubts.warn(
        f"The column '{name}' marks {count(int(rows.sum()), 'row')} as {quoted(exported)}. Their export is left out, "
        "and they count as intervals in which nothing was drawn.",
        ("they are energy used", {"ignore": [name]}),
    )
    return rows
