"""What a meter table says of its readings: their unit, and whether they are energy, power or a register."""

from __future__ import annotations

import re

import numpy as np

from drcontracts.errors import InputError
from drcontracts.files.meter.readings import CUMULATIVE, ENERGY, POWER
from drcontracts.files.meter.roles import Roles
from drcontracts.files.tables.headers import key as name_key
from drcontracts.files.tables.headers import text, words
from drcontracts.files.tables.heading_units import power_unit, with_cell_unit
from drcontracts.files.tables.numbers import parse
from drcontracts.files.tables.table import Table

UNCLEAR = "unclear"  # a word such as "demand", which is used for both power and energy
_UNIT_HEADINGS = ("unit", "units", "uom", "unitofmeasure", "unitofmeasurement", "einheit")
# A heading of only such words says what was measured. A tariff's name may mention kW too.
_DESCRIBES = {
    "read", "reading", "data", "value", "meter", "type", "measure", "measurement", "metric", "quantity", "parameter",
    "channel", "register", "series", "description", "name", "unit", "units",
}  # fmt: skip


def unit_and_measure(table: Table, roles: Roles, rows: np.ndarray) -> tuple[str, str | None]:
    texts = {k: with_cell_unit(table, k) for k in roles.readings}
    units = {k: unit for k, heading in texts.items() if (unit := power_unit(heading))}
    if [heading.strip() for heading in texts.values()] == ["W"]:  # among several, it is a household's name
        units = dict.fromkeys(texts, "W")
    units = units or _from_a_column(table, roles, rows)
    if len(set(units.values())) > 1:
        first, other = (next(k for k in units if units[k] == unit) for unit in list(dict.fromkeys(units.values()))[:2])
        raise InputError(f"{table.place(other)}: is in {units[other]}, but '{table.headings[first]}' in {units[first]}")
    unit = next(iter(units.values()), "") or _from_the_titles(table)
    said = set.intersection(*(set(words(heading)) for heading in texts.values()))
    if said & {"cumulative", "accumulated", "odometer", "zählerstand", "today"}:
        return unit, CUMULATIVE
    if unit:
        return unit, ENERGY if unit.endswith("h") else POWER
    if said & {"power", "leistung"}:
        return unit, POWER
    titles_name_power = any(_unit_in(title).endswith("W") for title in _titles(table))
    return unit, UNCLEAR if said & {"demand", "load"} or titles_name_power else None


def _from_a_column(table: Table, roles: Roles, rows: np.ndarray) -> dict[int, str]:
    """One of units, or one whose labels name the unit, as in "Import (kW)"."""
    for k, heading in enumerate(map(str, table.headings)):
        said = set(words(heading))
        describes = bool(said) and said <= _DESCRIBES and roles.of_column.get(k, "ignored") != "ignored"
        if name_key(heading) in _UNIT_HEADINGS or describes:
            stated = set(map(_unit_in, set(table.labels(k)[rows]))) - {""}
            if len(stated) > 1:
                raise InputError(f"{table.place(k)}: mixes the units {' and '.join(sorted(stated))}; choose by where")
            if stated:
                return {k: stated.pop()}
    return {}


def _from_the_titles(table: Table) -> str:
    """A line such as "Unit: kW" above the table."""
    for title in _titles(table):
        label, _, rest = re.sub(r"[:=]", "\t", title).partition("\t")
        if name_key(label) in _UNIT_HEADINGS and (unit := _unit_in(rest.strip())):
            return unit
    return ""


def _titles(table: Table) -> list[str]:
    """Without facts such as the contracted power, whose unit is their own."""
    lines = (cells for cells in table.above if not any(map(parse, cells)))
    return ["\t".join(text(cell) for cell in cells if cell != "") for cells in lines]


def _unit_in(label: str) -> str:
    """Not in a size, such as a tariff's "5 kW"."""
    return "" if re.search(r"\d ?[kmg]?w", label, re.IGNORECASE) else power_unit(f"({label})")
