"""Made-up meter readings. A home uses 2 kWh an hour from 17:00 to 20:00 and 0.4 otherwise, so its baseline is 6."""

import re
import tomllib

import numpy as np
import pandas as pd

import drcontracts as dr

EVENT = [17, 18, 19]
DATES = ["8/1/2024", "9/1/2024", "10/1/2024"]


def clock(minutes=30, days=3, start="2024-01-08"):
    return pd.date_range(start, periods=days * 1440 // minutes, freq=f"{minutes}min")


def energy(times):
    return np.where((times.hour >= 17) & (times.hour < 20), 2.0, 0.4) * (times[1] - times[0]).seconds / 3600


T, HOURS = clock(), clock(60)
E, ENDS = energy(T), T + pd.Timedelta(minutes=30)


def lifelike(seed):
    """Return a home whose use jumps about, but whose baseline is still 6."""
    noisy = np.random.default_rng(seed).lognormal(-1.5, 0.7, len(T))
    event = np.isin(T.hour, EVENT)
    return np.where(event, noisy / noisy[event].mean(), noisy)


def stacked(column, values, factors, **others):
    return pd.concat(pd.DataFrame({"time": T, **others, column: v, "kWh": f * E}) for v, f in zip(values, factors))


def day_per_row(headings, **front):
    return pd.concat([pd.DataFrame(front), pd.DataFrame(E.reshape(3, 48), columns=headings)], axis=1)


def as_text(table):
    return table if isinstance(table, str | bytes) else pd.DataFrame(table).to_csv(index=False)


def baselines(file, **keys):
    return list(dr.read_meter(file, hours=EVENT, **keys).baselines["baseline"])


def warnings_of(file, **keys):
    return " ".join(dr.read_meter(file, **keys).warnings)


def advice(message, condition):
    """Return the keys that a message says to set if the condition holds."""
    found = re.search(rf"If {re.escape(condition)}(?!\w)[^`]*, set ((?:`[^`]*`(?: and )?)+)", message)
    assert found, message
    return tomllib.loads("\n".join(re.findall("`([^`]*)`", found[1])))
