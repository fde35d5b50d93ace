"""What every meter format is read into: channels of readings, and what the file says about them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from drcontracts.files.meter.doubts import Choice, Keys
from drcontracts.files.meter.stamps import DAY

ENERGY, POWER, CUMULATIVE = "energy", "power", "cumulative"
ENERGY_OR_POWER = "energy or power"  # a heading such as "demand" is used for both
START, END = "start", "end"
UNITS = ("kWh", "Wh", "MWh", "kW", "W", "MW")


@dataclass(frozen=True)
class Channel:
    """One series of readings. A household has one, or several that are added up. Each array has an entry a reading."""

    household: str
    key: str  # how a key names it: by its column, or by its label in a column
    time: np.ndarray  # minutes on the file's clock, from the calendar's first day, or the file's if it has no dates
    offset: np.ndarray  # that clock's minutes ahead of UTC; NaN if not given
    length: np.ndarray  # the interval's minutes; NaN until it is known
    value: np.ndarray  # NaN if missing
    row: np.ndarray  # the number of its row in the file

    @property
    def instant(self) -> np.ndarray:
        """Return minutes that run on through a clock change, where the file gives offsets."""
        unknown = np.isnan(self.offset)
        return self.time if unknown.all() else self.time - np.where(unknown, 0, self.offset).astype(int)

    @property
    def minute(self) -> np.ndarray:
        return self.time % DAY

    def take(self, chosen: np.ndarray) -> Channel:
        """Return the channel with only the readings that a mask or an array of positions picks."""
        if chosen.dtype == bool and chosen.all():
            return self
        return replace(self, **{name: getattr(self, name)[chosen] for name in _ARRAYS})


_ARRAYS = ("time", "offset", "length", "value", "row")


@dataclass(frozen=True)
class Split:
    """How a table tells its households apart, and so which keys would choose among them."""

    column: str | None  # whose labels name them; None if each has a column of its own
    guessed: bool  # no key has said that they are households
    confirmation: Keys  # the keys that would say so
    remarks: str = ""  # what else bears on it, such as columns that were left out for their headings
    other_choices: Sequence[Choice] = ()
    beside_a_total: bool = False  # a column that is headed as their total has been left out

    def without(self, keys: Sequence[str]) -> Keys:
        return {"ignore": list(keys)} if self.column is None else {"where": [f"{self.column}!={key}" for key in keys]}

    def only(self, key: str) -> Keys:
        return {"energy": key} if self.column is None else {"where": [f"{self.column}={key}"]}

    def added(self, keys: Sequence[str], others: Sequence[str] = ()) -> Keys:
        """Return the keys that add these channels up into one household, and leave out the others."""
        return {"energy": list(keys)} if self.column is None else {"add_up": self.column} | self.without(others)


@dataclass
class Readings:
    """A file's channels, in its own order, and what its format or headings say of them."""

    channels: list[Channel]
    unit: str = ""
    measure: str | None = None  # ENERGY, POWER, CUMULATIVE or ENERGY_OR_POWER
    stamp: str | None = None  # START or END
    stamp_from: str = "the format"  # what shows it, in words
    dated: bool = True
    date_doubt: str = ""  # the order of day and month if it was guessed, or why the dates could not be read
    split: Split | None = None  # None if the format says what a household is

    @property
    def households(self) -> list[str]:
        return list(dict.fromkeys(channel.household for channel in self.channels))
