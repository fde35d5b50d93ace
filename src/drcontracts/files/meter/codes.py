"""Numbers that stand for a missing reading, such as -999, and the zeros of a register that was not read."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from drcontracts.core.text import count
from drcontracts.files.meter.doubts import Doubts
from drcontracts.files.meter.readings import Channel, Readings

FAR_BEYOND = 10  # times every other reading
ABSURD = 1e15  # in any unit; some loggers write the largest float for a missing reading
# All nines, or the largest that 16 or 32 bits can hold.
_CODE = re.compile(r"-?(9{3,}(\.9+)?|3276[78]|65535|214748364[78]|4294967295)|-99(\.9+)?")


def drop_codes(readings: Readings, doubts: Doubts) -> None:
    """Treat as missing the numbers that the key `missing` lists, or without it those that are plainly codes."""
    if "missing" in doubts.keys:
        codes = [code for code in doubts.listed("missing") if type(code) in (int, float)]
    else:
        codes = _plain_codes(readings.channels, doubts)
    if codes:
        readings.channels = [
            replace(each, value=np.where(np.isin(each.value, codes), np.nan, each.value)) for each in readings.channels
        ]


def _plain_codes(channels: list[Channel], doubts: Doubts) -> list[float]:
    """Return the highest or lowest value if it is a usual code and far beyond the rest, and warn of it."""
    values = [channel.value for channel in channels if len(channel.value)]
    ends = [float(pick.reduce([pick.reduce(each) for each in values] or [np.nan])) for pick in (np.fmin, np.fmax)]
    suspects = [end for end in dict.fromkeys(ends) if abs(end) > ABSURD or _CODE.fullmatch(f"{end:.12g}")]
    if not suspects:
        return []
    others = max(np.nanmax(np.abs(each[~np.isin(each, suspects)]), initial=0) for each in values)
    codes = [code for code in suspects if abs(code) > FAR_BEYOND * others > 0]
    for code in codes:
        found = sum(int((each == code).sum()) for each in values)
        doubts.warn(
            f"Took {count(found, 'reading')} of {code:.12g} to be missing, since that is a usual code for it.",
            ("that is right", {"missing": codes}),
            ("they are real", {"missing": False}),
        )
    return codes


def without_dropouts(register: np.ndarray) -> np.ndarray:
    """Return a register's values with NaN for zeros, where it then goes on from the value that it had before."""
    known = pd.Series(np.where(register == 0, np.nan, register))
    return np.where((register == 0) & (known.bfill() >= known.ffill()), np.nan, register)
