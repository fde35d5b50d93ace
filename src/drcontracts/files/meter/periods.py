"""Times that a meter table gives in its headings, or as the numbers of a day's periods."""

from __future__ import annotations

import re

import numpy as np

from drcontracts.errors import InputError
from drcontracts.files.meter.clock import stamp_in
from drcontracts.files.meter.readings import END, START
from drcontracts.files.meter.roles import interval_stamp
from drcontracts.files.meter.stamps import DAY


def interval_times(headings: list[str], origin: str) -> tuple[np.ndarray, str | None, str]:
    stamps = [stamp for heading in headings if (stamp := interval_stamp(heading))]
    if not stamps or all(stamp.length for stamp in stamps):
        numbered = np.arange(len(headings)) * DAY // len(headings)
        return np.array([stamp.minute for stamp in stamps]) if stamps else numbered, START, "ranges"
    minutes = np.array([stamp.minute for stamp in stamps])
    last = 0 if np.median(np.diff(minutes)) < 0 else -1  # the columns may run backwards
    if minutes[last] == 0:
        minutes[last] = DAY
    if len(set(minutes)) < len(minutes):
        raise InputError(f"{origin}: several columns have the same time of day; list those not wanted under ignore")
    if said := stamp_in(re.sub(r"[\d:]", " ", headings[0])):
        return minutes, said, "the heading"
    return minutes, (END if minutes.max() == DAY else None), "the day's last heading, which is midnight"
