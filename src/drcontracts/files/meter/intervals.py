"""From readings as written to the energy of each interval, by the local time at which it starts."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from drcontracts.core.problem import Source
from drcontracts.core.text import count, listing
from drcontracts.errors import InputError
from drcontracts.files.meter.clock import DATE_ORDERS
from drcontracts.files.meter.measure import UNCLEAR
from drcontracts.files.meter.readings import CUMULATIVE, END, ENERGY, POWER, START, Readings
from drcontracts.files.meter.stamps import DAY, HOUR

FULL_DAY = 20  # readings, with which a day shows its own interval
RARE_FALLS = 0.005  # of a register's steps: a new meter, or a roll-over
OFTEN = 0.25  # of a register's steps, at least, are rises
MOSTLY = 0.75  # and of a total that starts again each day, which a daily shape could be taken for
FAR_FROM_ZERO = 20  # typical steps, at which a register starts and an interval's energy does not


def to_intervals(readings: Readings, section: Mapping[str, Any], source: Source) -> None:
    """Afterwards `value` is energy, `time` is each interval's local start, and no time is there twice."""
    stamp, why = section.get("stamp"), "the key stamp"
    if _midnight_ends_the_day(readings):
        readings.frame.loc[readings.minute == 0, "time"] += DAY
        readings.stamp, readings.why["stamp"] = END, "each date's last time, which is midnight"
    _merge_repeats(readings, source)
    _find_lengths(readings)
    measure = _measure(readings, section.get("readings"), source)
    if stamp is None:
        stamp, why = _stamp(readings)
    frame = readings.frame
    if measure == CUMULATIVE:
        _differences(readings, source)
    elif stamp == END:
        frame["time"] += -frame["time"] % frame["length"] == 1  # as in 17:59
        frame["time"] -= frame["length"]
        told = why in ("the key stamp", "the heading")
        (source.notes if told else source.warnings).append(
            f"Each time is read as the end of its interval, from {why}.{'' if told else ' To change that, set stamp.'}"
        )
    else:
        source.notes.append("Each time is read as the start of its interval.")
    if measure == POWER:
        frame["value"] *= frame["length"] / HOUR
        readings.unit += "h" if readings.unit.endswith("W") else ""
    _report_gaps(readings, source)
    _to_zone(readings, section.get("timezone"), source)


def require_dates(readings: Readings, need: str, source: Source) -> None:
    if readings.date_doubt in DATE_ORDERS:
        source.warnings.append(f"The dates are read {readings.date_doubt}, so that they run on. Set date_order if not.")
    elif readings.date_doubt or not readings.dated:
        raise InputError(f"{readings.origin}: {readings.date_doubt or 'has no dates'}, so {need} cannot apply")


def _midnight_ends_the_day(readings: Readings) -> bool:
    """Whether 00:00 follows 23:30 under the same date, in a file that otherwise runs forward."""
    by_home = np.argsort(readings.frame["consumer"].to_numpy(), kind="stable")
    time, home = (readings.frame[name].to_numpy()[by_home] for name in ("time", "consumer"))
    steps, minute, same_home = np.diff(time), time % DAY, np.diff(home) == 0
    back = same_home & (minute[1:] == 0) & (steps == -minute[:-1]) & (minute[:-1] >= DAY - HOUR)
    return bool(back.any() and back.sum() > (minute == 0).sum() / 2 and (steps > 0).mean() > 0.5)


def _merge_repeats(readings: Readings, source: Source) -> None:
    """Only a clock change's repeats and true duplicates are left by now."""
    frame = readings.frame.assign(instant=readings.instant)
    if (null := frame["value"].isna()).any():
        rows = listing(readings.rows(null), 3)
        source.warnings.append(f"Left out {count(int(null.sum()), 'empty or null reading')} (row {rows}).")
    if (again := frame.duplicated(["consumer", "instant"])).any():
        if (counted := again & ~null).any():
            source.warnings.append(
                f"Averaged {count(int(counted.sum()), 'repeated reading')} with the first of the same time (row "
                f"{listing(readings.rows(counted), 3)}). An hour repeats when the clocks go back."
            )
        frame["value"] = frame.groupby(["consumer", "instant"])["value"].transform("mean")
    readings.frame = frame[~again].sort_values(["consumer", "instant"], ignore_index=True)


def _find_lengths(readings: Readings) -> None:
    """A household's usual step between readings; or a day's own, where the interval changed."""
    frame = readings.frame
    steps = frame.groupby("consumer")["instant"].diff()
    usual = steps.groupby(frame["consumer"]).transform("quantile", 0.3, interpolation="lower")
    by_day = steps.groupby([frame["consumer"], (frame["time"] - 1) // DAY])
    own = by_day.transform("median").where(by_day.transform("size") >= FULL_DAY)
    own = own.where(by_day.transform("size") * own >= DAY - 2 * HOUR)
    found = own.fillna(usual)
    # One reading a day at a time other than midnight is an hour's, cut from a longer file.
    found = found.mask((found >= DAY) & (readings.minute > 0).any()).fillna(HOUR)
    given = frame["length"].where(frame["length"] > 0)
    frame["length"] = given.mask(given % 5 == 4, given + 1).fillna(found).astype(int)  # as in 17:00 to 17:59
    if (unusable := HOUR % frame["length"] != 0).any():
        raise InputError(
            f"{readings.origin}, row {readings.rows(unusable)[0]}: readings are {frame['length'][unusable].iloc[0]:,} "
            "minutes apart; a baseline by the hour needs intervals that divide an hour"
        )


def _measure(readings: Readings, given: str | None, source: Source) -> str:
    rising, falling, restarting = _registers(readings)
    measure, why = given or readings.measure, "as set" if given else f"from {readings.why.get('measure', 'the format')}"
    if given is None and rising.any():
        if falling.any():
            raise InputError(
                f"{readings.origin}: the readings of {readings.names[rising.argmax()]} only rise, like a cumulative "
                f"register, but those of {readings.names[falling.argmax()]} do not. Set readings, or ignore some"
            )
        if measure != CUMULATIVE:
            source.warnings.append(
                'The readings only rise, so they are read as a cumulative register. If not, set readings = "energy".'
            )
        measure, why = CUMULATIVE, "from their values"
    if measure != CUMULATIVE and given is None and falling.any() and restarting.any():
        source.warnings.append(
            f"The readings of {listing(readings.names[restarting], 3)} rise all day and fall once a day, like a "
            'running total. They are not read as one; if they are, set readings = "cumulative".'
        )
    if measure == CUMULATIVE and given is None and (falling & ~restarting).any():
        raise InputError(f"{readings.origin}: the heading says cumulative, but the readings often fall; set readings")
    if measure == UNCLEAR and (readings.frame["length"] != HOUR).any():
        raise InputError(
            f'{readings.origin}: the heading or title may mean power or energy; set readings = "power" or "energy"'
        )
    if measure in (None, UNCLEAR):
        measure, why = ENERGY, "since nothing says otherwise"
    meaning = {
        ENERGY: "the energy of its interval",
        POWER: "the mean power over its interval, and is multiplied by the interval's hours",
        CUMULATIVE: "a cumulative register at that time, so energy is the rise to the next",
    }
    source.notes.append(f"Each reading is {meaning[measure]} ({why}).")
    return str(measure)


def _registers(readings: Readings) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each household, whether its readings look like a register, often fall, and start again each midnight."""
    frame = readings.frame.dropna(subset="value")
    homes, steps = frame["consumer"], frame.groupby("consumer")["value"].diff()

    def each(values: pd.Series, how: str) -> np.ndarray:
        return values.groupby(homes).agg(how).reindex(range(len(readings.names))).fillna(0).to_numpy()

    rises, falls = each(steps > 0, "mean"), each(steps < 0, "mean")
    falling = falls > RARE_FALLS
    starts_high = each(frame["value"], "first") > FAR_FROM_ZERO * each(steps.where(steps > 0), "median")
    lasts = each(frame["instant"], "max") - each(frame["instant"], "min") > 1.5 * DAY
    keeps_rising = (rises > OFTEN) & (each(steps > 0, "sum") > 2)
    falls_by_day = each((steps < 0) & (frame["time"] % DAY > frame["length"]), "sum") > 0
    restarting = (rises > MOSTLY) & (falls > 0) & ~falls_by_day
    return ~falling & keeps_rising & (starts_high | lasts), falling, restarting


def _stamp(readings: Readings) -> tuple[str, str]:
    if readings.stamp is not None:
        return readings.stamp, readings.why.get("stamp", "the format")
    homes = readings.frame.groupby("consumer")
    first, last = homes.head(1), homes.tail(1)
    length = readings.frame["length"]
    if ((readings.minute % length == length - 1) & (length > 1)).all():
        return END, "the times, which are a minute short of round"
    if ((first["time"] % DAY == first["length"]).to_numpy() & (last["time"] % DAY == 0).to_numpy()).mean() > 0.5:
        return END, "the times, which begin one interval after midnight and finish at midnight"
    return START, ""


def _differences(readings: Readings, source: Source) -> None:
    frame = readings.frame
    following = frame.groupby("consumer")[["value", "instant"]].shift(-1)
    rise = (following["value"] - frame["value"]).where(following["instant"] - frame["instant"] == frame["length"])
    if (fell := rise < 0).any():
        rows = listing(readings.rows(fell), 3)
        source.warnings.append(f"Left out {count(int(fell.sum()), 'interval')} in which a register fell (row {rows}).")
    frame["value"] = rise.mask(fell)
    if readings.why.get("stamp") == "ranges":  # there the register was read at each range's end
        frame["time"] += frame["length"]


def _report_gaps(readings: Readings, source: Source) -> None:
    frame = readings.frame
    if readings.dated and readings.date_doubt in ("", *DATE_ORDERS):
        steps = frame.groupby("consumer")["instant"].diff(-1).abs()
        absent = int((steps // np.maximum(frame["length"], frame["length"].shift(-1)) - 1).clip(lower=0).sum())
    else:
        absent = frame["time"].nunique() * len(readings.names) - len(frame)
    if absent:
        source.warnings.append(
            f"The file lacks {count(absent, 'reading')}; gaps are not filled. An hour is skipped when the clocks go "
            "forward."
        )


def _to_zone(readings: Readings, name: Any, source: Source) -> None:
    frame, offsets = readings.frame, readings.frame["offset"].dropna().unique()
    if name is None:
        if len(offsets) > 1:
            source.warnings.append("The clocks change in this file. The event hours follow the local time.")
        elif len(offsets) == 1 and offsets[0] == 0:
            source.warnings.append(
                "The times are in UTC, and so the event hours are too. Set timezone for local hours."
            )
        return
    try:
        zone = ZoneInfo(str(name))
    except (KeyError, ValueError, OSError):
        raise InputError(f"meter.timezone: {name!r} is not a time zone such as 'Europe/Zurich'") from None
    require_dates(readings, "a timezone", source)
    if frame["offset"].isna().any():
        source.warnings.append(
            f"The times have no offset, so they were taken as UTC and moved to {name}. If they are local already, "
            "leave timezone out."
        )
    unix = readings.instant - date(1970, 1, 1).toordinal() * DAY
    utc = pd.DatetimeIndex(unix.astype("datetime64[m]").astype("datetime64[s]"))
    ahead = (utc.tz_localize("UTC").tz_convert(zone).tz_localize(None) - utc) // pd.Timedelta(minutes=1)
    frame["time"], frame["offset"] = readings.instant + ahead.to_numpy(), ahead.to_numpy(float)
