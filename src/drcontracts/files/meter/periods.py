"""Times that a meter table gives in its headings, or as the numbers of a day's periods."""

from __future__ import annotations

import re

import numpy as np

from drcontracts.core.text import count
from drcontracts.files.meter.clock import RANGES, THE_HEADING, Clock, periods_a_day, stamp_in, with_dates
from drcontracts.files.meter.doubts import Doubts
from drcontracts.files.meter.readings import END, START, Channel
from drcontracts.files.meter.stamps import DAY, HOUR, Stamp, read_stamp
from drcontracts.files.tables.table import Table


def interval_stamp(heading: str) -> Stamp | None:
    """Return the time in a heading such as "17:30", "17:00-17:30" or "kWh 17:30", or None if it has none."""
    clock = re.search(r"\d{1,2}(:\d\d| ?[ap]\.?m).*?(?=\s*(?:[(\[/]|k?wh?\b|$))", heading, re.IGNORECASE)
    stamp = read_stamp(heading if "day," in heading else clock[0], dash_is_range=True) if clock else None
    return stamp if stamp and stamp.minute is not None else None


def interval_times(table: Table, columns: list[int], doubts: Doubts) -> Clock:
    """Return the time of each interval's column, in a table with a row a day or a row a household."""
    headings = [str(table.headings[k]) for k in columns]
    if dated := _dated_times(headings, doubts):
        return dated
    stamps = [stamp for heading in headings if (stamp := interval_stamp(heading))]
    if not stamps:
        length = DAY // (periods_a_day(len(headings)) or len(headings))
        return Clock(np.arange(len(headings)) * length, length=length, stamp=START, stamp_from=RANGES, numbered=True)
    minutes = np.array([stamp.minute for stamp in stamps])
    if all(stamp.length for stamp in stamps):
        return Clock(minutes, stamp=START, stamp_from=RANGES)
    last = 0 if np.median(np.diff(minutes)) < 0 else -1  # the columns may run backwards
    if minutes[last] == 0:
        minutes[last] = DAY
    if again := [table.name(k) for place, k in enumerate(columns) if minutes[place] in minutes[:place]]:
        choice = ("the first of each time is the reading", {"ignore": again})
        raise doubts.refusal("several columns have the same time of day", choice)
    if said := stamp_in(re.sub(r"[\d:]", " ", headings[0])):
        return Clock(minutes, stamp=said, stamp_from=THE_HEADING)
    if minutes.max() == DAY:
        return Clock(minutes, stamp=END, stamp_from="the day's last heading, which is midnight")
    return Clock(minutes)


def _dated_times(headings: list[str], doubts: Doubts) -> Clock | None:
    """Return the date and time of each column, or None unless every heading has both and they span several days."""
    stamps = [stamp for heading in headings if (stamp := read_stamp(heading)) and stamp.day]
    if len(stamps) < len(headings) or len({stamp.day for stamp in stamps}) < 2 or "1900" in stamps[-1].day:
        return None
    offset = np.array([stamp.offset for stamp in stamps], dtype=float)
    clock = Clock(np.array([stamp.minute or 0 for stamp in stamps]), offset=offset)
    return with_dates(clock, np.arange(len(stamps)), [stamp.day for stamp in stamps], doubts.keys.get("date_order"))


def heading_dates(headings: list[str], date_order: str | None) -> Clock | None:
    """Return the date of each column, in a table with a column a day; or None unless every heading is a date."""
    days = [stamp.day for heading in headings if (stamp := read_stamp(heading)) and stamp.day and not stamp.minute]
    if len(days) < len(headings):
        return None
    return with_dates(Clock(np.zeros(len(days), dtype=int)), np.arange(len(days)), days, date_order)


def without_clock_changes(channels: list[Channel], day_of_row: np.ndarray, doubts: Doubts) -> list[Channel]:
    """Return the channels without days of 23 or 25 hours, on which a period's number does not tell its time.

    `day_of_row` is indexed by the numbers of the file's rows, since a long day's last periods pass midnight.
    """
    kept, changed_days = [], set[int]()
    for channel in channels:
        days, which = np.unique(day_of_row[channel.row], return_inverse=True)
        ends, present = channel.time - days[which] * DAY + channel.length, ~np.isnan(channel.value)
        last = np.zeros(len(days))
        np.maximum.at(last, which[present], ends[present])
        covered = np.bincount(which[present], channel.length[present], len(days))
        changed = (last > DAY) | ((last == DAY - HOUR) & (covered == last))
        changed_days.update(days[changed].tolist())
        kept.append(channel.take(~changed[which] & (ends <= DAY)))
    if changed_days:
        doubts.warn(
            f"Left out {count(len(changed_days), 'day')} of 23 or 25 hours, on which the numbers of the periods do not "
            "tell the time."
        )
    return kept
