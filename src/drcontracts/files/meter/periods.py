"""Times that a meter table gives in its headings, or as the numbers of a day's periods."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from drcontracts.core.problem import Source
from drcontracts.core.text import count
from drcontracts.errors import InputError
from drcontracts.files.meter.clock import Clock, periods_a_day, stamp_in, with_dates
from drcontracts.files.meter.readings import END, START
from drcontracts.files.meter.roles import interval_stamp
from drcontracts.files.meter.stamps import DAY, HOUR, read_stamp


def interval_times(headings: list[str], origin: str) -> Clock:
    """Of a table with a row a day: an entry for each interval's column."""
    stamps = [stamp for heading in headings if (stamp := interval_stamp(heading))]
    if not stamps:
        length = DAY // (periods_a_day(len(headings)) or len(headings))
        return Clock(np.arange(len(headings)) * length, stamp=START, why="ranges", length=length, numbered=True)
    minutes = np.array([stamp.minute for stamp in stamps])
    if all(stamp.length for stamp in stamps):
        return Clock(minutes, stamp=START, why="ranges")
    last = 0 if np.median(np.diff(minutes)) < 0 else -1  # the columns may run backwards
    if minutes[last] == 0:
        minutes[last] = DAY
    if len(set(minutes)) < len(minutes):
        raise InputError(f"{origin}: several columns have the same time of day; list those not wanted under ignore")
    if said := stamp_in(re.sub(r"[\d:]", " ", headings[0])):
        return Clock(minutes, stamp=said, why="the heading")
    return Clock(minutes, stamp=END if minutes.max() == DAY else None, why="the day's last heading, which is midnight")


def heading_dates(headings: list[str], date_order: str | None) -> Clock | None:
    """Of a table with a column a day: an entry for each. None unless every heading is a date."""
    days = [stamp.day for heading in headings if (stamp := read_stamp(heading)) and stamp.day and not stamp.minute]
    if len(days) < len(headings):
        return None
    return with_dates(Clock(np.zeros(len(days), dtype=int)), np.array(days, dtype=object), date_order)


def without_clock_changes(frame: pd.DataFrame, day: np.ndarray, length: float, source: Source) -> pd.DataFrame:
    """On a day of 23 or 25 hours, a period's number does not tell its time."""
    ends = frame["time"] - day * DAY + length
    days = ends.where(frame["value"].notna()).groupby([frame["consumer"], day])
    last, covered = days.transform("max"), days.transform("count") * length
    changed = (last > DAY) | ((last == DAY - HOUR) & (covered == last))
    if changed.any():
        source.warnings.append(
            f"Left out {count(len(np.unique(day[changed])), 'day')} of 23 or 25 hours, on which the numbers of the "
            "periods do not tell the time."
        )
    return frame[~changed & (ends <= DAY)].reset_index(drop=True)
