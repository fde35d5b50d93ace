"""The words by which a meter table's headings and labels say what they hold.

No list can know every language, so nothing here is relied on alone: what these words leave open is a warning, and
`evidence` checks the numbers themselves.
"""

from __future__ import annotations

import re

from drcontracts.files.tables.headers import words


def _vocabulary(listed: str) -> frozenset[str]:
    return frozenset(listed.split())


USUAL_NAMES = {
    "time": ("timestamp", "datetime", "time", "start", "start time", "hour", "hour index", "hour of day", "date"),
    "date": ("date", "day"),
    "consumer": ("consumer", "household", "household id", "customer", "customer id", "meter", "meter id", "id"),
    "energy": ("energy", "kwh", "consumption", "reading", "usage", "value"),
}

# Times.
STARTING = _vocabulary("start starting begin beginning from hb beginn von début fra van desde")
ENDING = _vocabulary("end ending ended to until he ende bis fin til till tot hasta slut")
CALENDAR = re.compile(
    r"(?!in$)(year|month|week|weekday|day|date|hour|minute|time|timestamp|utc|index|in|of|local|end|ending|start|settlement"
    r"|period|interval|beginning|season|dst|unix|epoch)+"
)
UTC = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z]| ?[-+\u2212] ?\d)", re.IGNORECASE)
COUNTS_DAYS = re.compile(r"day|week|month|year")
HOUR_NUMBER = re.compile(
    r"(settlement|local|start|end)?(hour|time|timestamp|period|interval)(ending|beginning|index|ofday|start|end|utc)?"
    r"|hr|he|hb|stunde|heure|hora|epoch|unix(time)?"
)

# Columns of numbers that are not readings, by their role.
TOTAL = "total"
NOT_READINGS = {
    "cost": _vocabulary("cost costs price charge charges bill billed tariff rate amount spend eur usd gbp kosten spot"),
    "duration": _vocabulary("duration length minutes seconds mins dauer"),
    "weather": _vocabulary(
        "temp temperature temperatur humidity irradiance weather celsius fahrenheit hdd cdd degc degf wind outdoor "
        "outside rain precipitation pressure"
    ),
    "export": _vocabulary("export exported generation generated production received feed feedin injection einspeisung"),
    "other measure": _vocabulary(
        "voltage volts current amps kvar kvarh kva kvah reactive factor intensity frequency carbon co2 gas gaz therms "
        "aardgas erdgas soc occupants occupancy appliance"
    ),
    "flag": _vocabulary("quality status flag estimated holiday weekend postcode zip multiplier latitude longitude"),
    TOTAL: _vocabulary("sum mean average total"),
}
FACTOR_WORDS = _vocabulary("multiplier mult scale scaling ratio constant faktor wandlerfaktor")

# Columns of names and labels.
HOUSEHOLD_WORDS = _vocabulary("household consumer customer home house")
NAMES_SOMEONE = _vocabulary(
    "id number no nr num nmi mpan mprn esiid ean pod cups icp account serial meter customer consumer household site "
    "premise premises home house service point name user device dataid"
)
CHANNEL_WORDS = _vocabulary(
    "register channel type direction category suffix unit units uom quality status flag flow tariff phase fuel version "
    "source measure circuit description"
)
IMPORT = re.compile(
    r"(active|energy)?(imp|consum|usage|deliver|bezug).*|.*(import|consumption|delivered)(kwh)?|e\d|kwh|gc"
)
EXPORT = re.compile(r".*(export|generat|receiv|feed|inject|produc|einspeis|reactive|kvar).*|exp|[bqk]\d|gg|solar")
ELECTRICITY = re.compile(r"[eé]le[ck]|stro+m|^el?$", re.IGNORECASE)
OTHER_FUEL = _vocabulary("gas gaz aardgas erdgas water wasser eau steam therms m3")
NOT_MEASURED = re.compile(r"forecast|prognos|predict|estimat|substitut|interpolat")
HEATING = re.compile(r"heat|heiz|cook|stove")

# Units.
UNIT_HEADINGS = ("unit", "units", "uom", "unitofmeasure", "unitofmeasurement", "einheit")
REGISTER_WORDS = _vocabulary("cumulative accumulated odometer zählerstand today")
# Under a heading of only such words, labels say what was measured.
DESCRIBES_READINGS = _vocabulary(
    "read reading data value meter type measure measurement metric quantity parameter channel register series "
    "description name unit units"
)

# Readings. A heading made only of such words names a quantity, not a household. The first kinds are best.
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
    """Return how surely a heading names the energy used, where 0 is surest; or None if it may name a household."""
    said = {word for word in words(heading) if word not in _FILLERS and word not in ("5", "15", "30", "60")}
    kinds = [k for k, vocabulary in enumerate(_QUANTITIES) if said & vocabulary]
    if not kinds or not said <= frozenset().union(*_QUANTITIES):
        return None
    if said & {"register", "cumulative", "reading", "read"} and kinds[0] < 2:
        return 2
    return kinds[-1] if kinds[-1] > 2 else kinds[0]
