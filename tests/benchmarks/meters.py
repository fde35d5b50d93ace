"""Made-up meter files with a year of half-hours for each home, and the work of reading them."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import drcontracts as dr

HOURS = [17, 18, 19]
TIMES = pd.date_range("2023-01-01", "2023-12-31 23:30", freq="30min")
FOLDER = tempfile.TemporaryDirectory()


def write(layout, homes, rng):
    """Write the file a home or a time at once, so as to leave the peak of memory to its reader.

    Return its path, and each home's true baseline.
    """
    watt_hours = rng.integers(1, 2000, (homes, len(TIMES)), dtype=np.int16)
    written = np.array([f"{k / 1000:g}" for k in range(2000)], dtype=object)
    stamps, names = TIMES.strftime("%Y-%m-%d %H:%M").tolist(), [f"H{k:04}" for k in range(homes)]
    path = Path(FOLDER.name, "meter.csv")
    with path.open("w") as file:
        if layout == "wide":
            file.write(f"start,{','.join(names)}\n")
            file.writelines(f"{stamp},{','.join(written[row])}\n" for stamp, row in zip(stamps, watt_hours.T))
        else:
            file.write("household,start,kWh\n")
            for name, row in zip(names, watt_hours):
                file.write("".join(f"{name},{stamp},{value}\n" for stamp, value in zip(stamps, written[row])))
    return path, watt_hours[:, TIMES.hour.isin(HOURS)].sum(axis=1) / 1000 / 365


def ours(layout, homes, rng):
    """Return the work of reading the file into a grid and baselines, and the error of those."""
    path, true = write(layout, homes, rng)
    return lambda: dr.read_meter(path, hours=HOURS), lambda meter: np.abs(meter.baselines["baseline"] - true).max()


def pandas_alone(layout, homes, rng):
    """Return the work of only loading the file with pandas, which parses no time and checks nothing."""
    path, _ = write(layout, homes, rng)
    return lambda: pd.read_csv(path), None
