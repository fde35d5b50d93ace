"""The words by which a meter table's headings say what a column holds."""

from __future__ import annotations

import re

from drcontracts.files.tables.headers import words


def _vocabulary(listed: str) -> frozenset[str]:
    return frozenset(listed.split())


CALENDAR = re.compile(
    r"(year|month|week|weekday|day|date|hour|minute|time|timestamp|utc|index|in|of|local|end|ending|start|settlement"
    r"|period|interval|beginning|season|dst|unix|epoch)+"
)
UTC = re.compile(r"(?<![a-z])utc(?![a-z]| ?[-+\u2212] ?\d)", re.IGNORECASE)
COUNTS_DAYS = re.compile(r"day|week|month|year")
HOUR_NUMBER = re.compile(
    r"(settlement|local|start|end)?(hour|time|timestamp|period|interval)(ending|beginning|index|ofday|start|end|utc)?"
    r"|hr|he|hb|stunde|heure|hora|epoch|unix(time)?"
)
NOT_READINGS = {
    "cost": _vocabulary("cost costs price charge charges bill billed tariff rate amount spend eur usd gbp kosten spot"),
    "duration": _vocabulary("duration length minutes seconds mins dauer"),
    "weather": _vocabulary(
        "temp temperature temperatur humidity irradiance weather celsius fahrenheit hdd cdd degc degf wind outdoor "
        "outside rain precipitation pressure"
    ),
    "export": _vocabulary("export exported generation generated production received feed feedin injection einspeisung"),
    "other measure": _vocabulary(
        "voltage volts current amps kvar kvarh kva kvah reactive factor intensity frequency carbon co2 gas therms soc "
        "occupants occupancy appliance"
    ),
    "flag": _vocabulary("quality status flag estimated holiday weekend postcode zip multiplier latitude longitude"),
    "total": _vocabulary("sum mean average total"),
}
NAMES_SOMEONE = _vocabulary(
    "id number no nr num nmi mpan mprn esiid ean pod cups icp account serial meter customer consumer household site "
    "premise premises home house service point name user device dataid"
)
# A heading made only of such words names a quantity, not a household. The first kinds are preferred.
_QUANTITIES = (
    _vocabulary(
        "usage consumption consumed used import imported delivered energy verbrauch bezug consommation consumo"
    ),
    _vocabulary("kwh wh mwh"),
    _vocabulary("value reading read quantity volume register cumulative wert"),
    _vocabulary("net"),
    _vocabulary("kw w mw power demand load leistung"),
)
_FILLERS = _vocabulary(
    "per half hour hourly hh in of the electric electricity active real total average avg mean interval meter grid "
    "from kilowatt kilowatts hours amount min minute general global"
)
PARTS = _vocabulary("peak offpeak off on shoulder night controlled channel phase tariff register l1 l2 l3 t1 t2 ht nt")


def names_someone(heading: object) -> bool:
    said = words(str(heading))
    return bool(said) and (set(said) <= NAMES_SOMEONE or bool(re.search(r"(id|number|nummer|nr)$", "".join(said))))


def rank(heading: str) -> int | None:
    """How surely a heading names the energy used, from 0; None if it may be a household's name."""
    said = {word for word in words(heading) if word not in _FILLERS and word not in ("5", "15", "30", "60")}
    kinds = [k for k, vocabulary in enumerate(_QUANTITIES) if said & vocabulary]
    if not kinds or not said <= frozenset().union(*_QUANTITIES):
        return None
    if said & {"register", "cumulative", "reading", "read"} and kinds[0] < 2:
        return 2
    return kinds[-1] if kinds[-1] > 2 else kinds[0]
