"""One time stamp's text, taken apart; and dates in whatever spelling."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime

from dateutil import parser

HOUR, DAY = 60, 1440  # minutes
UNIX_ZERO = date(1970, 1, 1).toordinal()

_OFFSETS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2,
    "eest": 3, "awst": 8, "jst": 9, "acst": 9.5, "aest": 10, "acdt": 10.5, "aedt": 11, "nzst": 12, "nzdt": 13,
    "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "hst": -10,
}  # fmt: skip
_MONTHS = {
    "jan": "jan|jän|ene|gen", "feb": "feb|f[eé]v", "mar": "mar|mär|mrz|maa|mrt", "apr": "apr|avr|abr",
    "may": "ma[iyg]|mei", "jun": "jun|juin|giu", "jul": "jul|juil|lug", "aug": "aug|ao[uû]|ago", "sep": "se[pt]",
    "oct": "o[ck]t|ott|out", "nov": "nov", "dec": "d[eé][cz]|dic",
}  # fmt: skip
_CLOCK = (
    r"(?P<hour>\d{1,2})(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?|(?= ?[ap]\.? ?m))"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?|uhr\b|h\b)?"
)
_USUAL = re.compile(r"([-/.0-9]{10})[ T]([01][0-9]|2[0-3]):([0-5][0-9])(?::00)?")
_REPEATED_HOUR = re.compile(r"(?<=[\dm]) ?(?:dst|\(dst\)|\*)$")  # marks of the hour that comes twice in autumn
_FIRST = re.compile(rf"(?P<day>.*?)(?:^|[ t_,]+){_CLOCK}(?P<rest>.*)")
_ZONE = re.compile(r" ?\(?(?P<name>[a-z]{1,4})? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?\)?")
_UNTIL = r"\bto\b|\bbis\b|[\u2013\u2014~/]| ?- |-(?=\d\d?:\d\d(?::\d\d| ?[ap]))"
_RANGE = re.compile(rf"(?P<zone>.*?) ?(?:{_UNTIL}) ?(?P<end>\w.*)")
_NUMERIC_DATE = re.compile(r"(?:[a-z]+\.?,? )?(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4}|\d\d)\.?")
_YEAR_FIRST = re.compile(r"(?:[a-z]+\.?,? )?(\d{4})(?:[-/. 年]+(\d{1,2})[-/. 月]+(\d{1,2})[.日]?|(\d\d)(\d\d))")


@dataclass(frozen=True)
class Stamp:
    """The parts of one time stamp."""

    day: str  # as written; "" if there is none
    minute: int | None  # since midnight, up to DAY; None for a date alone
    offset: int | None = None  # minutes ahead of UTC
    length: int | None = None  # of a range, whose start this is


def plain(text: str) -> str:
    """Return the text in lower case, with plain spaces for narrow and no-break ones."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def read_stamp(text: str, *, dash_is_range: bool = False) -> Stamp | None:
    """Return the parts of a stamp, or None unless all of its text is understood.

    In "04:00-05:00" the second part is an offset, or with `dash_is_range` the end of a range.
    """
    if usual := _USUAL.fullmatch(text):  # a year of half-hours has 17,520 stamps, and most files write them so
        return Stamp(usual[1], HOUR * int(usual[2]) + int(usual[3]))
    text = _REPEATED_HOUR.sub("", plain(text))
    if text in ("1 day, 0:00:00", "1900-01-01 00:00:00"):  # a spreadsheet's 24:00
        return Stamp("", DAY)
    if compact := re.fullmatch(r"(\d{8})t(\d\d)(\d\d)(\d\d)?(.*)", text):
        text = f"{compact[1]} {compact[2]}:{compact[3]}:{compact[4] or '00'}{compact[5]}"
    found = _FIRST.fullmatch(text) if len(text) < 120 else None
    if found is None:
        return Stamp(text, None) if read_date(text, day_first=True) or read_date(text, day_first=False) else None
    day, minute, rest = found["day"].strip(" ,-"), _minute(found), found["rest"]
    if minute is None:
        return None
    if dash_is_range and rest.startswith("-"):
        rest = f" - {rest[1:]}"
    span = _RANGE.fullmatch(rest)
    known, offset = _offset(span["zone"] if span else rest)
    if not known:
        return None
    if span is None:
        return Stamp(day, minute, offset)
    if (end := read_stamp(span["end"])) is None or end.minute is None or end.length is not None:
        return None
    if not found["half"] and re.search(r"[ap]\.? ?m", span["end"]):  # as in 5:00 - 6:00 pm
        minute = (end.minute - ((end.minute - minute) % (DAY // 2) or DAY // 2)) % DAY
    return Stamp(day, minute, end.offset if offset is None else offset, (end.minute - minute) % DAY)


def dashes_are_ranges(texts: Iterable[str]) -> bool:
    """Say whether dashes in these stamps mark ranges. An offset has a date before it, and two values at most."""
    found = [match for text in texts if (match := re.fullmatch(r"(.*)\d:\d\d-(\d\d?:\d\d)", text.strip()))]
    return len({match[2] for match in found}) > 2 or any(len(match[1]) < 6 for match in found)


def read_date(text: str, *, day_first: bool) -> date | None:
    """Return the date that a text spells, with the year first or last or with a month's name; or else None."""
    try:
        if found := _YEAR_FIRST.fullmatch(text):
            return date(*(int(part) for part in found.groups() if part))
        if found := _NUMERIC_DATE.fullmatch(text):
            first, second, year = map(int, found.groups())
            day, month = (first, second) if day_first else (second, first)
            return date(year if year > 99 else year + (2000 if year < 70 else 1900), month, day)
        return _named_month(text)
    except (ValueError, OverflowError):
        return None


def _named_month(text: str) -> date | None:
    words = re.findall(r"[^\W\d_]{3,}", text)
    months = [name for word in words for name, spelt in _MONTHS.items() if re.match(spelt, word)]
    numbers = re.findall(r"\d+", text)
    if not months or len(numbers) != 2 or len(words) > 2 or len(text) > 40:
        return None
    return parser.parse(f"{numbers[0]} {months[-1]} {numbers[1]}", dayfirst=True, default=datetime(2000, 1, 1)).date()


def _minute(found: re.Match[str]) -> int | None:
    hour, seconds = int(found["hour"]), float((found["second"] or "0").replace(",", "."))
    if found["half"] and hour <= 12:
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    elif found["half"] == "a":
        return None
    minute = 60 * hour + int(found["minute"] or 0) + int(seconds >= 30)
    return minute if minute <= DAY else None


def _offset(text: str) -> tuple[bool, int | None]:
    """Return whether the text is a zone or is empty, and the zone's minutes ahead of UTC."""
    found = _ZONE.fullmatch(text.rstrip())
    if found is None or (found["name"] and found["name"] not in _OFFSETS):
        return False, None
    if found["sign"]:
        minutes = 60 * int(found["hours"]) + int(found["minutes"] or 0)
        return minutes <= 14 * 60, minutes if found["sign"] == "+" else -minutes
    return True, round(60 * _OFFSETS[found["name"]]) if found["name"] else None
