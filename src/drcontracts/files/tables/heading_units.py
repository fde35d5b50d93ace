"""Units, as a table's headings and cells give them."""

from __future__ import annotations

import re

from drcontracts.files.tables.numbers import parse
from drcontracts.files.tables.table import Table

_QUANTITIES = ("curtailment", "energy", "baseline", "consumption", "reported_baseline", "max_consumption")
_RATES = ("rate", "value", "cost", "unit_cost")

_POWER = re.compile(r"(?<![a-z])([kmg]w|w(?=h)|(?<=[(\[/])w)(h?)(?![a-z])", re.IGNORECASE)
_MONEY = re.compile(
    r"(?:(?<![a-z])[a-z]{1,2})?\$|[£€¥₹₩₽¢]|(?<![a-z])(?:usd|eur|gbp|chf|cad|aud|nzd|jpy|dollars?|euros?|cents?|pence"
    r"|(?:p|c|ct)(?= ?/))(?![a-z])",
    re.IGNORECASE,
)
_SCALES = {
    "thousand": r"thousands?|'?000'?s?|(?<![a-z])k ?[£€]|[$£€] ?k(?![a-z])",
    "million": r"millions?|[$£€] ?m(?![a-z])",
}
_NAMES = {"dollar": "$", "euro": "€", "cent": "¢", "pence": "p", "p": "p", "c": "c", "ct": "ct"}
_PERIOD = re.compile(r"(?<![a-z])(hour|hr|day|week|month|mo|season|year|yr|event)(?![a-z])", re.IGNORECASE)


def table_units(table: Table, columns: dict[str, int]) -> tuple[dict[str, str], list[str]]:
    """Return the units that the columns in use name, and a warning where they disagree."""
    texts = {name: with_cell_unit(table, column) for name, column in columns.items()}
    quantity = next((name for name in _QUANTITIES if name in texts and power_unit(texts[name])), None)
    units = {"quantity": power_unit(texts[quantity])} if quantity else {}
    if capacity := power_unit(texts.get("capacity", "")):
        units["capacity"] = capacity
    priced = {name: money for name in ("payment", *_RATES) if name in texts and (money := _currency(texts[name]))}

    def mismatch(first: str, second: str) -> list[str]:
        return [
            f"The columns '{table.headings[columns[first]]}' and '{table.headings[columns[second]]}' seem to be "
            "in different units. Nothing is converted, so sums of money are off by that factor."
        ]

    for name in (*_RATES, "size"):
        per = power_unit(texts.get(name, ""))
        if quantity and per and per.removesuffix("h") != units["quantity"].removesuffix("h"):
            return units, mismatch(quantity, name)
    if not priced:
        return units, []
    name, currency = next(iter(priced.items()))
    for other, money in priced.items():
        if _sign(money) != _sign(currency):
            return units, mismatch(name, other)
    if name == "payment":
        return units | {"currency": currency}, []
    return units | _rate_units(texts[name], currency, units.get("quantity", "")), []


def power_unit(text: str) -> str:
    """Return the unit in a text, such as "kW" or "MWh", however it is spelt; or "" if it has none."""
    spelt = re.sub(r"(kilo|mega)?watts?[- ]?(h)?(?:ours?)?", _abbreviation, text, flags=re.IGNORECASE)
    found = _POWER.search(spelt)
    return "" if found is None else found[1].upper().replace("K", "k") + found[2].lower()


def _abbreviation(spelt: re.Match[str]) -> str:
    return f"({(spelt[1] or '')[:1]}W{spelt[2] or ''})"


def with_cell_unit(table: Table, column: int) -> str:
    first = next(filter(None, map(parse, table.cells(column, slice(100)))), None)
    return f"{table.headings[column]} {first.unit if first else ''}"


def _currency(text: str) -> str:
    if (found := _MONEY.search(text)) is None:
        return ""
    name = _NAMES.get(found[0].lower().removesuffix("s"), found[0].upper())
    scale = next((word for word, pattern in _SCALES.items() if re.search(pattern, text, re.IGNORECASE)), "")
    return "thousand $" if name == "K$" else f"{scale} {name}".strip()


def _sign(currency: str) -> str:
    return {"USD": "$", "GBP": "£", "EUR": "€"}.get(currency, currency)


def _rate_units(text: str, currency: str, quantity: str) -> dict[str, str]:
    """Return the units that a rate's heading implies.

    Power at a price for energy costs so much an hour, and at a price by the month so much a month.
    """
    per, period = power_unit(text), _PERIOD.search(text)
    if not per:
        return {"currency": currency}
    if period and not per.endswith("h"):
        return {"currency": f"{currency}/{period[1].lower()}", "rate": f"{currency}/{per}-{period[1].lower()}"}
    rate = {"rate": f"{currency}/{per}"}
    if not quantity:
        return rate | {"quantity": per, "currency": currency}
    if per == quantity:
        return rate | {"currency": currency}
    return rate | ({"currency": f"{currency}/h"} if per.endswith("h") else {})
