"""The readings' unit, and whether they are energy, power or a register: from a table's words, and from its values."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from drcontracts.core.text import figure, listing
from drcontracts.files.meter.doubts import Choice, Doubts, quoted
from drcontracts.files.meter.readings import CUMULATIVE, ENERGY, ENERGY_OR_POWER, POWER, UNITS, Channel, Readings
from drcontracts.files.meter.roles import IGNORED, Roles
from drcontracts.files.meter.stamps import DAY, HOUR
from drcontracts.files.meter.vocabulary import DESCRIBES_READINGS, REGISTER_WORDS, UNIT_HEADINGS
from drcontracts.files.tables.headers import key as name_key
from drcontracts.files.tables.headers import text, words
from drcontracts.files.tables.heading_units import power_unit, with_cell_unit
from drcontracts.files.tables.numbers import parse
from drcontracts.files.tables.table import Table

RARE_FALLS = 0.005  # of a register's steps: a new meter, or a roll-over
OFTEN = 0.25  # of a register's steps, at least, are rises, unless it stands far from zero
MOSTLY = 0.75  # of the steps are rises in a total that starts again each day; a daily shape has fewer
FAR_FROM_ZERO = 20  # typical steps, at which a register starts and an interval's energy does not
CLIMB_SAMPLE = 2000  # readings, that show whether a channel climbs
MOST_LABELS = 50  # of a column, that are searched for a unit
TYPICAL_SAMPLE = 100  # channels, and readings of each, that show a typical reading

_MEANINGS = {
    ENERGY: "the energy of its interval",
    POWER: "the mean power over its interval, and is multiplied by the interval's hours",
    CUMULATIVE: "a cumulative register at that time, so energy is the rise to the next",
}


def unit_and_measure(table: Table, roles: Roles, doubts: Doubts) -> tuple[str, str | None]:
    """Return the unit and the measure that a table's headings, cells or titles state; "" or None if they do not."""
    headings = {k: with_cell_unit(table, k) for k in roles.readings}
    _doubt_qualified_units(table, headings, doubts)
    in_heading, in_column = _from_headings(table, headings, doubts), _from_a_column(table, roles, doubts)
    unit = in_heading or in_column or _from_titles(table)
    if in_column not in ("", unit) and "unit" not in doubts.keys:
        choices = [(f"they are in {each}", {"unit": each}) for each in (in_heading, in_column)]
        doubts.warn(
            f"The readings are taken to be in {unit}, by their heading, but a column says {in_column}.", *choices
        )
    if not unit and "unit" not in doubts.keys and (unit := _alone_in_a_title(table)):
        doubts.warn(f"The unit is taken as {unit}, from a cell above the table.", ("that is right", {"unit": unit}))
    said = set.intersection(*(set(words(heading)) for heading in headings.values()))
    if said & REGISTER_WORDS:
        return unit, CUMULATIVE
    if unit:
        return unit, _measure_of(unit)
    if said & {"power", "leistung"}:
        return unit, POWER
    titles_name_power = any(_unit_in(title).endswith("W") for title in _titles(table))
    return unit, ENERGY_OR_POWER if said & {"demand", "load"} or titles_name_power else None


def _unit_named(heading: str) -> str:
    """Return the unit in a heading, or "". Here "kW h" and "kW-hr" are energy, and "kWh/h" is power."""
    joined = re.sub(r"(?<=w)[-·⋅.*_ ]?h(?:rs?|ours?)?(?![a-z])", "h", heading, flags=re.IGNORECASE)
    return power_unit(re.sub(r"(?<=w)h ?(?:/|per ) ?h(?:r|our)?(?![a-z])", "", joined, flags=re.IGNORECASE))


def _doubt_qualified_units(table: Table, headings: dict[int, str], doubts: Doubts) -> None:
    """Warn of a heading whose unit has a factor beside it, or that gives an extreme of the power and not its mean."""
    k, heading = next(iter(headings.items()))
    unit = _unit_named(heading)
    if unit and "unit" not in doubts.keys and re.search(r"[x*/\u00d7] ?10+\b|\b0[.,]0*1 ?k?w|'000", heading.casefold()):
        doubts.warn(f"The heading '{table.name(k)}' has a factor beside its unit, and that was not applied.")
    if (
        unit.endswith("W")
        and set(words(heading)) & {"max", "maximum", "min", "minimum"}
        and not re.search(r"\d", heading)
    ):
        doubts.warn(f"'{table.name(k)}' seems to be an extreme of the power, but is read as each interval's mean.")


def _measure_of(unit: str) -> str:
    return ENERGY if unit.endswith("h") else POWER


def _from_headings(table: Table, headings: dict[int, str], doubts: Doubts) -> str:
    """Return the one unit that the readings' headings name, and refuse headings that name several."""
    if [heading.strip() for heading in headings.values()] == ["W"]:  # among several, it is a household's name
        return "W"
    columns: dict[str, list[str]] = {}
    for k, heading in headings.items():
        if unit := _unit_named(heading):
            columns.setdefault(unit, []).append(table.name(k))
    if len(columns) > 1:
        (first, (one, *_)), (second, (other, *_)) = list(columns.items())[:2]
        choices = [
            (f"those in {unit} are wanted", {"ignore": [n for u, names in columns.items() if u != unit for n in names]})
            for unit in ([] if {"energy", "households"} & doubts.keys.keys() else columns)
        ]
        place = table.place(table.require(other))
        raise doubts.refusal(f"is in {second}, but '{one}' in {first}, and nothing is converted", *choices, place=place)
    return next(iter(columns), "")


def _from_a_column(table: Table, roles: Roles, doubts: Doubts) -> str:
    """Return the unit in a column of units, or in one whose labels name it, as "Import (kW)" does."""
    for k in (k for k, role in roles.others.items() if role != IGNORED):
        said = set(words(str(table.headings[k])))
        of_units = name_key(str(table.headings[k])) in UNIT_HEADINGS
        if table.holds_floats(k):
            continue
        labels = [label for label in table.distinct(k) if label]
        # Under any other heading, a label such as a tariff's name may mention kW too.
        named = {label: _unit_in(label) for label in labels[:MOST_LABELS]}
        bare = any(len(label) > 1 and unit.casefold() == label.casefold() for label, unit in named.items())
        if not (of_units or bare or (said and said <= DESCRIBES_READINGS)):
            continue
        stated = set(named.values()) - {""}
        if len(stated) > 1 or (stated and (of_units or bare) and not all(named.values())):
            choices = [
                (f"the rows in {label} are wanted", {"where": [f"{table.name(k)}={label}"]})
                for label, unit in named.items()
                if unit
            ]
            raise doubts.refusal(f"mixes the units {quoted(labels)}", *choices, place=table.place(k))
        if stated:
            return stated.pop()
    return ""


def _from_titles(table: Table) -> str:
    """Return the unit in a line such as "Unit: kW" above the table."""
    for title in _titles(table):
        label, _, rest = re.sub(r"[:=]", "\t", title).partition("\t")
        if name_key(label) in UNIT_HEADINGS and (unit := _unit_in(rest.strip())):
            return unit
    return ""


def _alone_in_a_title(table: Table) -> str:
    """Return a unit that has a cell to itself above the table, unless it follows a number, whose unit it then is."""
    cells = [(before, cell) for row in table.above for before, cell in zip(["", *row], row)]
    found = {str(cell) for before, cell in cells if cell in UNITS and not parse(before)}
    return found.pop() if len(found) == 1 else ""


def _titles(table: Table) -> list[str]:
    """Return the lines above the table, without facts such as the contracted power, whose unit is their own."""
    lines = (cells for cells in table.above if not any(map(parse, cells)))
    return ["\t".join(text(cell) for cell in cells if cell != "") for cells in lines]


def _unit_in(label: str) -> str:
    """Return the unit that a label names, but not that of a size, such as a tariff's "5 kW"."""
    return "" if re.search(r"\d ?[kmg]?w", label, re.IGNORECASE) else _unit_named(f"({label})")


@dataclass(frozen=True)
class _Trend:
    """How a channel's values move from one reading to the next."""

    only_rises: bool  # like a register
    often_falls: bool
    restarts_daily: bool  # like a running total for each day
    even_steps: bool = False  # like a made-up ramp
    climbs: bool = False  # it stands far from zero and drifts one way, like a net register, though it often falls


def _trend(channel: Channel) -> _Trend:
    """Return whether the channel's values look like a register, often fall, or start again each midnight."""
    channel = channel.take(~np.isnan(channel.value))
    steps = np.diff(channel.value)
    rises, falls, size = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0), len(channel.value)
    often_falls = falls > RARE_FALLS * size
    restarts = rises > MOSTLY * size and falls > 0 and not ((steps < 0) & (channel.minute > channel.length)[1:]).any()
    if often_falls or rises <= 2:
        even = restarts and np.allclose(steps[steps > 0], steps.max())
        return _Trend(False, bool(often_falls), bool(restarts), bool(even), _climbs(channel.value[:CLIMB_SAMPLE]))
    starts_high = channel.value[0] > FAR_FROM_ZERO * np.median(steps[steps > 0])
    lasts = np.ptp(channel.instant) > 1.5 * DAY
    # A tariff's register may stand still for most of the day.
    return _Trend(bool(starts_high or (rises > OFTEN * size and lasts)), False, bool(restarts))


def _climbs(values: np.ndarray) -> bool:
    """Say whether values stand far from zero beside their steps, and end far from where they began."""
    values = values[values != 0]
    steps = np.abs(np.diff(values))
    if not steps.any():
        return False
    far = FAR_FROM_ZERO * np.median(steps[steps > 0])
    return bool(values.min() > FAR_FROM_ZERO * far and abs(values[-1] - values[0]) > max(far, MOSTLY * np.ptp(values)))


def settle_measure(readings: Readings, doubts: Doubts) -> str:
    """Return whether the readings are energy, power or a register, and settle their unit.

    The keys come first, then values that show a register, then what the file states. What is left is a guess.
    """
    _apply_unit_key(readings, doubts)
    measure, why = doubts.keys.get("readings"), "as set"
    if measure is None:
        measure, why = readings.measure, "as set" if "unit" in doubts.keys else "as the file says"
        if readings.split is not None and _shows_a_register(readings, doubts):
            measure, why = CUMULATIVE, "from the values"
    if measure == ENERGY_OR_POWER and any((channel.length != HOUR).any() for channel in readings.channels):
        raise doubts.refusal("the heading or title may mean power or energy", *_unit_choices(None))
    known = measure if measure in _MEANINGS else None
    if known:
        doubts.note(f"Each reading is {_MEANINGS[known]} ({why}).")
    if not readings.unit and readings.split is not None:
        sample = np.concatenate([channel.value[:TYPICAL_SAMPLE] for channel in readings.channels[:TYPICAL_SAMPLE]])
        typical = f" A typical one is {figure(np.nanmedian(sample))}." if np.isfinite(sample).any() else ""
        guess = "" if known else f", so each is taken as {_MEANINGS[ENERGY]}"
        doubts.warn(f"The unit of the readings is not known{guess}.{typical}", *_unit_choices(known))
    return known or ENERGY


def _unit_choices(measure: str | None) -> list[Choice]:
    units = {None: ("kWh", "Wh", "kW", "W"), POWER: ("kW", "W")}.get(measure, ("kWh", "Wh"))
    return [(f"they are in {unit}", {"unit": unit}) for unit in units]


def _apply_unit_key(readings: Readings, doubts: Doubts) -> None:
    """Put the unit that the user gave in place of the file's, which also says whether the readings are power."""
    unit, measure = doubts.keys.get("unit"), doubts.keys.get("readings")
    if unit is None:
        return
    if measure is not None and (measure == POWER) != (_measure_of(unit) == POWER):
        raise doubts.refusal(f'unit = "{unit}" and readings = "{measure}" disagree; leave out one of them')
    if readings.unit not in ("", unit):
        doubts.warn(
            f"The file gives the unit {readings.unit}, but the readings are taken to be in {unit}, as set. Nothing is "
            "converted."
        )
    readings.unit = unit
    if readings.measure != CUMULATIVE or _measure_of(unit) == POWER:
        readings.measure = _measure_of(unit)


def _shows_a_register(readings: Readings, doubts: Doubts) -> bool:
    """Say whether the values show a register, and refuse values that contradict each other or the heading."""
    trends = [(channel.key, _trend(channel)) for channel in readings.channels]
    rising = list(dict.fromkeys(key for key, trend in trends if trend.only_rises))
    falling = list(dict.fromkeys(key for key, trend in trends if trend.often_falls))
    restarting = list(dict.fromkeys(key for key, trend in trends if trend.restarts_daily))
    as_energy: Choice = ("each reading is an interval's own energy", {"readings": ENERGY})
    if rising and falling:
        choices = [as_energy]
        if (split := readings.split) and (split.guessed or split.column) and len(trends) == len(readings.households):
            choices = [
                ("the registers are not wanted", split.without(rising)),
                ("only the registers are wanted", split.without(falling)),
            ]
        raise doubts.refusal(
            f"the readings of {rising[0]} only rise, like a cumulative register, but those of {falling[0]} do not",
            *choices,
        )
    if readings.measure == CUMULATIVE:
        if set(falling) - set(restarting):
            register: Choice = ("they are a register all the same", {"readings": CUMULATIVE})
            raise doubts.refusal("the heading says cumulative, but the readings often fall", as_energy, register)
    elif rising:
        doubts.warn(
            "The readings only rise, so they are read as a cumulative register.",
            ("that is right", {"readings": CUMULATIVE}),
            as_energy,
        )
    elif climbing := [key for key, trend in trends if trend.climbs]:
        reason = f"the readings of {listing(climbing, 3)} stand far from zero and drift one way, like a register"
        raise doubts.refusal(reason, ("they are one", {"readings": CUMULATIVE}), as_energy)
    elif falling and restarting:
        what = f"readings of {listing(restarting, 3)} rise all day and fall once a day, like a running total"
        choices = [("they are one", {"readings": CUMULATIVE}), as_energy]
        if not any(trend.even_steps for _, trend in trends if trend.restarts_daily):
            raise doubts.refusal(f"the {what}", *choices)
        doubts.warn(f"The {what}. They are not read as one.", *choices)
    return bool(rising)
