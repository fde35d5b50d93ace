"""What a meter table says of its readings: their unit, and whether they are energy, power or a register."""

from __future__ import annotations

import numpy as np

from drcontracts.errors import InputError
from drcontracts.files.meter.readings import CUMULATIVE, ENERGY, POWER
from drcontracts.files.meter.roles import Roles
from drcontracts.files.tables.headers import key as name_key
from drcontracts.files.tables.headers import words
from drcontracts.files.tables.heading_units import power_unit, with_cell_unit
from drcontracts.files.tables.numbers import is_missing
from drcontracts.files.tables.table import Table

UNCLEAR = "unclear"  # a word such as "demand", which is used for both power and energy
_UNIT_HEADINGS = ("unit", "units", "uom", "unitofmeasure", "unitofmeasurement", "einheit")


def unit_and_measure(table: Table, roles: Roles, rows: np.ndarray) -> tuple[str, str | None]:
    texts = {k: with_cell_unit(table, k) for k in roles.readings}
    units = {k: unit for k, heading in texts.items() if (unit := power_unit(heading))}
    for k, heading in enumerate(table.headings):
        if name_key(str(heading)) in _UNIT_HEADINGS and not units:
            stated = {power_unit(f"({cell})") for cell in set(table.labels(k)[rows]) if not is_missing(cell)} - {""}
            if len(stated) > 1:
                raise InputError(f"{table.place(k)}: mixes the units {' and '.join(sorted(stated))}; choose by where")
            units = dict.fromkeys([k], *stated) if stated else {}
    if len(set(units.values())) > 1:
        first, other = (next(k for k in units if units[k] == unit) for unit in list(dict.fromkeys(units.values()))[:2])
        raise InputError(f"{table.place(other)}: is in {units[other]}, but '{table.headings[first]}' in {units[first]}")
    unit = next(iter(units.values()), "")
    said = set.intersection(*(set(words(heading)) for heading in texts.values()))
    if said & {"cumulative", "accumulated", "odometer", "zählerstand"}:
        return unit, CUMULATIVE
    if unit:
        return unit, ENERGY if unit.endswith("h") else POWER
    return unit, POWER if said & {"power", "leistung"} else UNCLEAR if said & {"demand", "load"} else None
