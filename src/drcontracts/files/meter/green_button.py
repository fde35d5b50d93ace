"""Green Button XML, the ESPI standard. Entities are never expanded or fetched.

The file is an Atom feed whose entries are tied together by links. An IntervalBlock of readings belongs to a
MeterReading, which has a ReadingType and belongs to a UsagePoint, which has LocalTimeParameters.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from drcontracts.core.text import count, listing
from drcontracts.errors import InputError
from drcontracts.files.meter.doubts import Doubts
from drcontracts.files.meter.readings import ENERGY, START, Channel, Readings
from drcontracts.files.meter.stamps import DAY, HOUR, UNIX_ZERO

# The schema's codes. None stands for an element that is absent.
WATT_HOURS = "72"
DELIVERED, NET = "1", "4"  # flow directions
PER_INTERVAL = (None, "0", "4")  # accumulation behaviours
ELECTRICITY = (None, "0", "1", "2")  # commodities
ELECTRIC_SERVICE = (None, "0")
EXTREMES = ("8", "9")  # the data qualifiers of a maximum and a minimum
FORECAST = "12"  # a quality
NOT_MEASURED = frozenset({"7", "8", "9", "10", "15"})  # qualities: edited, estimated, questionable or normalised
NO_RULE = "FFFFFFFF"  # for summer time

_KINDS = ("IntervalBlock", "MeterReading", "ReadingType", "UsagePoint", "LocalTimeParameters")
_COLUMNS = ["flow", "time", "length", "value", "forecast", "estimated"]


@dataclass(frozen=True, eq=False)
class _Entry:
    """One entry of the feed, with its own address, that of the collection it is in, and those of related ones."""

    address: str
    up: str
    related: list[str]
    content: Element


def is_xml(head: str) -> bool:
    return head.lstrip().startswith("<")


def read_green_button(data: bytes, doubts: Doubts) -> Readings:
    """Return a channel for each usage point: its electricity in kWh, on its own local clock."""
    try:
        entries = _entries(ElementTree.fromstring(data.lstrip(), forbid_dtd=True))
        channels = _channels(entries, doubts)
    except DefusedXmlException:
        raise doubts.refusal("declares a document type or entities, which are never expanded or fetched") from None
    except InputError:
        raise
    except (ParseError, ValueError, TypeError, OverflowError, LookupError) as error:
        raise doubts.refusal(f"is not valid Green Button XML ({error})") from None
    doubts.source.describe(doubts.origin, [(channel.household, "a household") for channel in channels])
    return Readings(channels, "kWh", ENERGY, START)


def _entries(root: Element) -> dict[str, list[_Entry]]:
    """Return the feed's entries by the kind of their content."""
    found: dict[str, list[_Entry]] = {kind: [] for kind in _KINDS}
    for entry in _within(root, "entry"):
        links: dict[str | None, list[str]] = {"self": [], "up": [], "related": []}
        for link in entry.iterfind("{*}link"):
            # Some feeds give an address in full in one place, and relative to the resources in another.
            links.setdefault(link.get("rel"), []).append(link.get("href", "").split("/resource/")[-1].strip("/"))
        for kind in (kind for kind in _KINDS if next(_within(entry, kind), None) is not None):
            found[kind].append(
                _Entry(min(links["self"], default=""), min(links["up"], default=""), links["related"], entry)
            )
    # A feed may repeat an entry before each block that needs it.
    return {
        kind: same if kind == "IntervalBlock" else list({each.address or each: each for each in same}.values())
        for kind, same in found.items()
    }


def _owner(entry: _Entry, owners: list[_Entry]) -> _Entry | None:
    """Return the entry that this one belongs to: by a link to it or its collection, or else by its address."""

    def lies_under(address: str) -> bool:
        return bool(address) and any(f"{own}/".startswith(f"{address}/") for own in (entry.address, entry.up))

    for belongs in (
        lambda owner: entry.address in owner.related,
        lambda owner: entry.up in (owner.address, *owner.related) and entry.up,
        lambda owner: lies_under(owner.address),
        lambda owner: any(map(lies_under, owner.related)),
        lambda owner: True,
    ):
        if len(found := list(filter(belongs, owners))) == 1:
            return found[0]
    return None


def _linked(entry: _Entry | None, candidates: list[_Entry]) -> list[_Entry]:
    """Return the candidates that an entry names as related, or else all of them."""
    related = entry.related if entry else []
    by_address = [each for each in candidates if each.address in related]
    return by_address or [each for each in candidates if each.up in related] or candidates


def _channels(entries: dict[str, list[_Entry]], doubts: Doubts) -> list[Channel]:
    """Return a channel for each usage point that has readings of electricity, and report what is not used."""
    points, tally = _readings_by_point(entries, doubts), Counter[str]()
    titles = [(_text(point.content, "title") if point else None) or "" for point in points]
    distinct = all(titles) and len(set(titles)) == len(titles)
    chosen = [_chosen_readings(frame, tally, doubts) for frame in points.values()]
    channels: list[Channel] = []
    for point, title, frame in zip(points, titles, chosen):
        if len(frame):
            name = title if distinct else f"{title or 'usage point'} {len(channels) + 1}"
            utc = frame["time"].to_numpy()
            offset = _offsets(utc, _linked(point, entries["LocalTimeParameters"]), doubts)
            columns = (frame[column].to_numpy() for column in ("length", "value", "row"))
            channels.append(Channel(name, name, utc + offset.astype(int), offset, *columns))
    if not channels:
        raise doubts.refusal("has no Green Button readings of electricity delivered, by the hour or finer")
    if unused := [title or "one without a title" for title, frame in zip(titles, chosen) if frame.empty]:
        doubts.warn(f"Left out {count(len(unused), 'usage point')} without electricity by the hour: {listing(unused)}.")
    _report(tally, doubts)
    return channels


def _readings_by_point(entries: dict[str, list[_Entry]], doubts: Doubts) -> dict[_Entry | None, pd.DataFrame]:
    """Return each usage point's readings, numbered by their place in the file."""
    rows: dict[_Entry | None, list[tuple[object, ...]]] = {}
    number = 0
    for block in entries["IntervalBlock"]:
        meter = _owner(block, entries["MeterReading"])
        types, point = _linked(meter, entries["ReadingType"]), _owner(meter or block, entries["UsagePoint"])
        if len(types) != 1:
            raise doubts.refusal("a block of readings is not linked to one ReadingType, so its unit is not known")
        if point is None and entries["UsagePoint"]:
            raise doubts.refusal("a block of readings is not linked to one UsagePoint, so its household is not known")
        service = next(_within(point.content, "ServiceCategory"), None) if point else None
        electric = service is None or _text(service, "kind") in ELECTRIC_SERVICE
        for element in _within(block.content, "IntervalBlock"):
            for reading in _block_readings(element, types[0].content, electric):
                number += 1
                rows.setdefault(point, []).append((*reading, number))
    return {point: pd.DataFrame(own, columns=[*_COLUMNS, "row"]) for point, own in rows.items()}


def _block_readings(block: Element, kind: Element, electric: bool) -> Iterator[tuple[object, ...]]:
    """Yield the _COLUMNS of each reading in a block. The flow is "" unless it is the electricity of an interval.

    A reading without a time period follows the one before it, from the block's start, and has its type's length.
    """
    usable = electric and _text(kind, "uom") == WATT_HOURS and _text(kind, "commodity") in ELECTRICITY
    usable &= _text(kind, "accumulationBehaviour") in PER_INTERVAL and _text(kind, "dataQualifier") not in EXTREMES
    flow = (_text(kind, "flowDirection") or DELIVERED) if usable else ""
    unit = 10.0 ** int(_text(kind, "powerOfTenMultiplier") or 0) / 1000
    readings, period = block.findall("{*}IntervalReading"), block.find("{*}interval")
    following, span = (None, None) if period is None else (_text(period, "start"), _text(period, "duration"))
    usual = int(_text(kind, "intervalLength") or 0) or int(span or 0) // max(len(readings), 1)
    default_quality = {_text(kind, "defaultQuality")}
    for reading in readings:
        start, seconds = _text(reading, "start") or following, int(_text(reading, "duration") or usual)
        if start is None or (usable and not seconds):
            raise ValueError("a reading has no start or no length, and neither has its block")
        following = str(int(start) + seconds)
        quality = {(each.text or "").strip() for each in _within(reading, "quality")} or default_quality
        time, value = round(int(start) / 60) + UNIX_ZERO * DAY, float(_text(reading, "value") or "nan") * unit
        yield flow, time, round(seconds / 60), value, FORECAST in quality, bool(quality & NOT_MEASURED)


def _chosen_readings(frame: pd.DataFrame, tally: Counter[str], doubts: Doubts) -> pd.DataFrame:
    """Return the readings to use of one usage point, and count the others by reason.

    Where series overlap, energy delivered comes before net energy, and shorter intervals before longer ones.
    """
    usable = frame["flow"].isin([DELIVERED, NET]) & frame["length"].between(1, HOUR)
    tally.update(other=int((~usable).sum()), forecast=int((usable & frame["forecast"]).sum()))
    frame = frame[usable & ~frame["forecast"]].drop_duplicates(["flow", "time", "length", "value"])
    kept = frame[:0]
    for (flow, length), series in frame.sort_values("time").groupby(["flow", "length"]):
        starts, ends = (np.sort(edge.to_numpy()) for edge in (kept["time"], kept["time"] + kept["length"]))
        overlaps = np.searchsorted(starts, series["time"] + length) > np.searchsorted(ends, series["time"], "right")
        tally["net beside delivered" if flow == NET else "longer"] += int(overlaps.sum())
        kept = pd.concat([kept, series[~overlaps]])
    if kept["time"].duplicated().any():
        raise doubts.refusal("a usage point has several series of delivered energy for the same times")
    tally.update(net=int((kept["flow"] == NET).sum()), estimated=int(kept["estimated"].sum()))
    return kept


def _report(tally: Counter[str], doubts: Doubts) -> None:
    """Say how the file was read, and warn of the readings that were left out or are not energy delivered."""
    doubts.note("The meter file is Green Button XML. Each usage point is a household, in kWh.")
    if tally["other"]:
        doubts.note(f"Not used: {count(tally['other'], 'reading')} of export, other fuels or longer intervals.")
    warnings = {
        "forecast": "Left out {} that the file marks as forecasts.",
        "longer": "Left out {} for times that a series of shorter intervals covers too.",
        "net beside delivered": "Left out {} of net energy, for times that have the energy delivered too.",
        "net": "Used {} of net energy, which is after export, since those times have no energy delivered.",
        "estimated": "Kept {} that the file marks as estimated, edited or questionable.",
    }
    for reason, sentence in warnings.items():
        if tally[reason]:
            doubts.warn(sentence.format(count(tally[reason], "reading")))


def _within(element: Element, name: str) -> Iterator[Element]:
    return element.iterfind(f".//{{*}}{name}")


def _text(element: Element, name: str) -> str | None:
    found = next(_within(element, name), None)
    return None if found is None or found.text is None else found.text.strip()


def _offsets(utc: np.ndarray, clocks: list[_Entry], doubts: Doubts) -> np.ndarray:
    """Return each time's minutes ahead of UTC on a usage point's clock, which is one of these; 0 if it has none."""
    if "timezone" in doubts.keys or not clocks:
        return np.zeros(len(utc))
    first, *others = (_on_clock(utc, clock.content) for clock in clocks)
    if any((other != first).any() for other in others):
        choice = ("all are in one zone, say New York's", {"timezone": "America/New_York"})
        raise doubts.refusal("a usage point is not linked to one of the file's clocks", choice)
    return first


def _on_clock(utc: np.ndarray, clock: Element) -> np.ndarray:
    """Return each time's minutes ahead of UTC, by a clock's zone and its rules for summer time."""
    standard, summer = (int(_text(clock, name) or 0) // 60 for name in ("tzOffset", "dstOffset"))
    rules = [(_text(clock, name) or NO_RULE).upper() for name in ("dstStartRule", "dstEndRule")]
    local, offsets = utc + standard, np.full(len(utc), float(standard))
    if not summer or NO_RULE in rules or not all(int(rule, 16) for rule in rules):
        return offsets
    for year in range(date.fromordinal(local.min() // DAY).year, date.fromordinal(local.max() // DAY).year + 1):
        begins, ends = _moment(rules[0], year), _moment(rules[1], year) - summer
        in_year = (local >= date(year, 1, 1).toordinal() * DAY) & (local < date(year + 1, 1, 1).toordinal() * DAY)
        between = (local >= min(begins, ends)) & (local < max(begins, ends))
        offsets[in_year & (between if begins < ends else ~between)] += summer
    return offsets


def _moment(rule: str, year: int) -> int:
    """Return the minute of the calendar at which a rule changes the clocks in this year.

    A rule packs, from its highest bits down: the month, how to pick the day, the day, weekday, hour and seconds.
    """
    bits = int(rule, 16)
    month, pick, day, weekday = bits >> 28, bits >> 25 & 7, bits >> 20 & 31, bits >> 17 & 7
    if pick == 7:  # the month's last such weekday
        first = date(year + month // 12, month % 12 + 1, 1).toordinal() - 7
    else:  # that day; the first such weekday from it; or the month's first to fifth
        first = date(year, month, day if pick < 2 else 1).toordinal() + 7 * max(pick - 2, 0)
    chosen = first + ((weekday - first) % 7 if pick else 0)
    return chosen * DAY + 60 * (bits >> 12 & 31) + (bits & 4095) // 60
