"""What every meter format is read into."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from drcontracts.files.meter.stamps import DAY

ENERGY, POWER, CUMULATIVE = "energy", "power", "cumulative"
START, END = "start", "end"


@dataclass
class Readings:
    """`frame` has a row a reading, with these columns.

    consumer: its place in `names`. time: minutes on the file's own clock, from the start of the
    calendar if `dated`, and otherwise from the file's first day. offset: that clock's minutes ahead
    of UTC, or NaN. length: the interval's minutes, or NaN. value: NaN where missing. row: for `place`.
    """

    origin: str
    frame: pd.DataFrame
    names: np.ndarray
    place: Callable[[int], int]  # the file's own number for a row
    dated: bool = True
    date_doubt: str = ""  # why the dates may have been misread
    unit: str = ""
    measure: str | None = None  # as far as headings or the format tell
    stamp: str | None = None
    why: dict[str, str] = field(default_factory=dict)  # what settled "measure" and "stamp"

    @property
    def instant(self) -> np.ndarray:
        """Minutes that run on through a clock change, where the file tells."""
        return self.frame["time"].to_numpy() - self.frame["offset"].fillna(0).to_numpy(int)

    @property
    def minute(self) -> np.ndarray:
        return self.frame["time"].to_numpy() % DAY

    def rows(self, chosen: np.ndarray | pd.Series) -> list[int]:
        return [self.place(row) for row in self.frame["row"][np.asarray(chosen)].unique()]
