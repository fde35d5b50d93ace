"""Green Button XML (the ESPI standard). Entities are never expanded or fetched."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from drcontracts.core.problem import Source
from drcontracts.core.text import count
from drcontracts.errors import InputError
from drcontracts.files.meter.readings import ENERGY, START, Readings
from drcontracts.files.meter.series import repeats
from drcontracts.files.meter.stamps import DAY

WATT_HOURS = "72"
DELIVERED, NET = "1", "4"  # flow directions
INTERVAL_DATA = (None, "0", "4")  # accumulation behaviours: not stated, or each interval's own
NO_RULE = "FFFFFFFF"
_UNIX_ZERO = date(1970, 1, 1).toordinal()


@dataclass(frozen=True)
class _Entry:
    link: str
    related: list[str]
    title: str
    content: Element


def is_xml(head: str) -> bool:
    return head.lstrip().startswith("<")


def read_green_button(path: Path, data: bytes, has_zone: bool, source: Source) -> Readings:
    try:
        root = ElementTree.fromstring(data.lstrip(), forbid_dtd=True)
        frame, names, left_out = _series(path, root)
        clock = next(_within(root, "LocalTimeParameters"), None)
        frame["offset"] = 0.0 if clock is None or has_zone else _offsets(frame["time"].to_numpy(), clock)
    except DefusedXmlException:
        raise InputError(f"{path}: declares a document type or entities, which are never expanded or fetched") from None
    except InputError:
        raise
    except (ParseError, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{path}: is not valid Green Button XML ({error})") from None
    frame = frame.drop_duplicates(["consumer", "time", "value"], ignore_index=True)
    if repeats(frame["consumer"].to_numpy(), frame["time"].to_numpy(), exact=True).any():
        raise InputError(f"{path}: a usage point has several series of delivered energy for the same times")
    frame["time"] += frame["offset"].astype(int)
    source.describe(str(path), [(name, "a household") for name in names])
    unused = f" Not used: {count(left_out, 'reading')} of export, gas or longer intervals." if left_out else ""
    source.notes.append(f"The meter file is Green Button XML. Each usage point is a household, in kWh.{unused}")
    return Readings(str(path), frame, np.array(names, dtype=object), int, unit="kWh", measure=ENERGY, stamp=START)


def _series(path: Path, root: Element) -> tuple[pd.DataFrame, list[str], int]:
    types, blocks = _entries(root, "ReadingType"), _entries(root, "IntervalBlock")
    meters, points = _entries(root, "MeterReading"), _entries(root, "UsagePoint")
    rows: list[tuple[Any, ...]] = []
    for block in blocks:
        meter = _owner(block, meters)
        kinds = [kind for kind in types if meter and kind.link in meter.related] or types
        if len(kinds) != 1:
            raise InputError(f"{path}: a block of readings is not linked to one ReadingType, so its unit is not known")
        kind, point = kinds[0].content, _owner(meter or block, points)
        usable = _text(kind, "uom") == WATT_HOURS and _text(kind, "accumulationBehaviour") in INTERVAL_DATA
        flow = (_text(kind, "flowDirection") or DELIVERED) if usable else ""
        unit = 10.0 ** int(_text(kind, "powerOfTenMultiplier") or 0) / 1000
        for reading in _within(block.content, "IntervalReading"):
            start = int(_text(reading, "start") or "")
            seconds = _text(reading, "duration") or _text(kind, "intervalLength")
            value = float(_text(reading, "value") or "nan") * unit
            rows.append((point, flow, round(start / 60) + _UNIX_ZERO * DAY, round(int(seconds or "") / 60), value))
    frame = pd.DataFrame(
        [(id(point), point.title if point else "", *rest) for point, *rest in rows],
        columns=["point", "title", "flow", "time", "length", "value"],
    )
    frame["row"] = frame.index + 1
    kept = frame[frame["flow"].isin([DELIVERED, NET]) & (frame["length"] <= 60)]
    kept = kept[kept["flow"] == kept.groupby("point")["flow"].transform("min")]  # delivered, or else net
    if kept.empty:
        raise InputError(f"{path}: has no Green Button readings of electricity delivered, by the hour or finer")
    titles = list(kept.groupby("point", sort=False)["title"].first())
    distinct = all(titles) and len(set(titles)) == len(titles)
    names = titles if distinct else [f"{title or 'usage point'} {k}" for k, title in enumerate(titles, 1)]
    kept = kept.assign(consumer=pd.factorize(kept["point"])[0]).drop(columns=["point", "title", "flow"])
    return kept, names, len(frame) - len(kept)


def _entries(root: Element, kind: str) -> list[_Entry]:
    found = []
    for entry in _within(root, "entry"):
        if next(_within(entry, kind), None) is not None:
            links = [(link.get("rel"), link.get("href", "").rstrip("/")) for link in _within(entry, "link")]
            own = next((href for wanted in ("self", "up") for rel, href in links if rel == wanted), "")
            related = [href for rel, href in links if rel == "related"]
            found.append(_Entry(own, related, _text(entry, "title") or "", entry))
    return found


def _owner(entry: _Entry, owners: list[_Entry]) -> _Entry | None:
    """The entry under whose address, or one of whose related addresses, this one lies."""
    for owner in owners:
        if any(href and f"{entry.link}/".startswith(f"{href}/") for href in (owner.link, *owner.related)):
            return owner
    return owners[0] if len(owners) == 1 else None


def _within(element: Element, name: str) -> Iterator[Element]:
    return element.iterfind(f".//{{*}}{name}")


def _text(element: Element, name: str) -> str | None:
    found = next(_within(element, name), None)
    return None if found is None or found.text is None else found.text.strip()


def _offsets(utc: np.ndarray, clock: Any) -> np.ndarray:
    """Minutes ahead of UTC, by the file's own zone and its rules for summer time."""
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
    """A rule packs, from its highest bits down: month, how to pick the day, day, weekday, hour and seconds."""
    bits = int(rule, 16)
    month, pick, day, weekday = bits >> 28, bits >> 25 & 7, bits >> 20 & 31, bits >> 17 & 7
    if pick == 7:  # the month's last such weekday
        first = date(year + month // 12, month % 12 + 1, 1).toordinal() - 7
    else:  # that day; the first such weekday from it; or the month's first to fifth
        first = date(year, month, day if pick < 2 else 1).toordinal() + 7 * max(pick - 2, 0)
    chosen = first + ((weekday - first) % 7 if pick else 0)
    return chosen * DAY + 60 * (bits >> 12 & 31) + (bits & 4095) // 60
