"""Made-up files in NEM12 and Green Button XML, each with one feature of its standard."""

import pandas as pd
import pytest
from meter_files import advice, baselines, clock, energy, warnings_of

import drcontracts as dr


def stream(suffix="E1", minutes=30, unit="kWh", nmi="A", configuration="E1B1"):
    return f"200,{nmi},{configuration},1,{suffix},N1,M1,{unit},{minutes},"


def day(number, factor=1, minutes=30, quality="A", updated="20240201000000"):
    values = ",".join(f"{factor * value:.8g}" for value in energy(clock(minutes, 1)))
    return f"300,202401{number:02},{values},{quality},,,{updated},"


@pytest.fixture
def nem12(write):
    return lambda *records: write("m.csv", "\n".join(["100,NEM12,202401110000,FROM,TO", *records, "900"]))


def test_nem12_adds_up_each_connections_import_channels(nem12):
    first = [stream(), day(8), stream("B1"), day(8, 9), stream("E2", 15, "Wh"), day(8, 500, 15)]
    file = nem12(*first, stream(minutes=5, unit="KWH", nmi="B"), day(8, 3, 5))
    assert baselines(file) == pytest.approx([9, 18])
    assert baselines(file, energy="E1") == pytest.approx([6, 18])
    assert baselines(file, households=["B"]) == pytest.approx([18])
    assert warnings_of(file) == ""


BOTH = {"configuration": "E1E2"}
NEM12 = {
    "forward estimates": ([stream(), day(8), day(9, 5, quality="E52")], 6, "Left out 48 forward estimates"),
    "substitutes": ([stream(), day(8, quality="S14"), day(9, 3, quality="F52")], 12, "Kept 96 substitutes"),
    "nulls": ([stream(), day(8), day(9, 0, quality="N")], 6, "Left out 48 empty or null"),
    "quality by interval": (
        [stream(), day(8), day(9, 3, quality="V"), "400,1,36,A,,", "400,37,48,E52,,"],
        (1 + 3) + 2 + 2,
        "Left out 12 forward estimates",
    ),
    "the newest first": ([stream(), day(8), day(8, 5, updated="20240109000000")], 6, "1 older record"),
    "the newest coarser": (
        [stream(), day(8), stream(minutes=5), day(8, 5, 5, updated="20240109000000")],
        6,
        "1 older record",
    ),
    "equally new": ([stream(), day(8, 5), day(8)], 6, "1 older record"),
    "a day without a channel": (
        [stream(**BOTH), day(8), stream("E2", **BOTH), day(8, 0.5), day(9, 0.5)],
        9,
        "Left out 1 day on which a channel is absent",
    ),
    "a channel fitted later": ([stream(), day(8), stream(**BOTH), day(9), stream("E2", **BOTH), day(9)], 9, ""),
    "a channel never sent": ([stream(**BOTH), day(8)], 6, "no readings for: E2 of A"),
    "a connection that only exports": ([stream(), day(8), stream("B1", nmi="B"), day(8)], 6, "without E1: B"),
}


@pytest.mark.parametrize("case", NEM12)
def test_nem12_by_its_specification(nem12, case):
    records, baseline, warning = NEM12[case]
    file = nem12(*records)
    assert baselines(file) == pytest.approx([baseline])
    assert warning in warnings_of(file)


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ([stream(), day(8).replace("0.2,", "", 1)], "row 3: has 47 readings, where its 200 record needs 48"),
        ([day(8)], "row 2: a record of the type '300' does not belong"),
        ([stream(), day(32)], "row 3: '20240132' is not a date"),
        ([stream(minutes=7)], "row 2: a 200 record needs"),
        ([stream(), day(8, quality="X")], "row 3: 'X' is not a quality"),
        ([stream(), day(8, quality="V"), "400,1,49,A"], "row 4: a 400 record needs a range of intervals from 1 to 48"),
        ([stream(unit="kVArh"), day(8)], "row 3: the channel E1 is in 'kVArh'"),
        ([stream(), day(8, quality="E52")], "has no readings"),
    ],
)
def test_broken_nem12_is_refused_by_row(nem12, records, message):
    with pytest.raises(dr.InputError, match=message):
        baselines(nem12(*records))


def test_nem12_without_an_import_channel_says_how_to_name_one(nem12):
    file = nem12(stream("A1"), day(8))
    with pytest.raises(dr.InputError) as refusal:
        baselines(file)
    assert baselines(file, **advice(str(refusal.value), "the energy used is")) == pytest.approx([6])


def entry(address, kind, *related, up=None, inside="", **fields):
    links = [("self", address), *([("up", up)] if up else []), *(("related", each) for each in related)]
    content = "".join(f"<e:{name}>{value}</e:{name}>" for name, value in fields.items()) + inside
    written = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links)
    return f"<entry>{written}<content><e:{kind}>{content}</e:{kind}></content></entry>"


def zone(address="L/1", hours=-5):
    rules = {"dstEndRule": "B40E2000", "dstOffset": 3600, "dstStartRule": "360E2000"}
    return entry(address, "LocalTimeParameters", **rules, tzOffset=3600 * hours)


def series(name, factor=1, point=1, start="2024-01-08", ahead=-5, minutes=60, quality=None, periods=True, **kind):
    """Return two days of one meter's readings, tied to their usage point by links named up alone."""
    times = clock(minutes, 2, start)
    seconds = [int(time.timestamp()) - 3600 * ahead for time in times]
    period = f"<e:timePeriod><e:duration>{60 * minutes}</e:duration><e:start>{{}}</e:start></e:timePeriod>" * periods
    flag = f"<e:ReadingQuality><e:quality>{quality}</e:quality></e:ReadingQuality>" if quality else ""
    readings = f"<e:interval><e:duration>172800</e:duration><e:start>{seconds[0]}</e:start></e:interval>" + "".join(
        f"<e:IntervalReading>{flag}{period.format(at)}<e:value>{factor * use * 1e4:.0f}</e:value></e:IntervalReading>"
        for at, use in zip(seconds, energy(times))
    )
    return (
        entry(f"M/{name}", "MeterReading", f"M/{name}/B", f"T/{name}", up=f"U/{point}/M")
        + entry(f"T/{name}", "ReadingType", powerOfTenMultiplier=-1, uom=72, **kind)
        + entry(f"B/{name}", "IntervalBlock", up=f"M/{name}/B", inside=readings)
    )


HOME = entry("U/1", "UsagePoint", "U/1/M", "L/1") + zone()
LATER = {"start": "2024-01-10"}


@pytest.fixture
def feed(write):
    opening = '<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">'
    return lambda body, prologue="": write("m.xml", f"{prologue}{opening}{body}</feed>")


@pytest.mark.parametrize(
    ("start", "ahead"), [("2024-03-08", -5), ("2024-03-11", -4), ("2024-11-01", -4), ("2024-11-04", -5)]
)
def test_green_button_gives_delivered_energy_on_the_local_clock(feed, start, ahead):
    file = feed(HOME + series(1, 5, start=start, ahead=ahead, flowDirection=19) + series(10, start=start, ahead=ahead))
    assert baselines(file) == baselines(file, timezone="America/New_York") == pytest.approx([6])


GREEN_BUTTON = {
    "two clocks": (
        series(1) + entry("U/2", "UsagePoint", "U/2/M", "L/2") + zone("L/2", -8) + series(2, 3, point=2, ahead=-8),
        [6, 18],
        "",
    ),
    "no periods": (series(1, periods=False, intervalLength=3600), [6], ""),
    "no periods or length": (series(1, periods=False, minutes=15), [6], ""),
    "forecasts": (series(1) + series(2, 5, quality=12, **LATER), [6], "48 readings that the file marks as forecasts"),
    "forecasts by type": (series(1) + series(2, 5, defaultQuality=12), [6], "marks as forecasts"),
    "estimates": (series(1, quality=8), [6], "Kept 48 readings that the file marks as estimated"),
    "two lengths at once": (series(1) + series(2, minutes=15), [6], "48 readings for times that a series of shorter"),
    "two lengths in turn": (series(1) + series(2, 3, minutes=15, **LATER), [12], ""),
    "net beside delivered": (series(1) + series(2, 0.5, flowDirection=4), [6], "Left out 48 readings of net energy"),
    "net after delivered": (series(1) + series(2, 3, flowDirection=4, **LATER), [12], "Used 48 readings of net"),
    "gas in watt-hours": (
        series(1) + entry("U/2", "UsagePoint", "U/2/M") + series(2, point=2, commodity=7),
        [6],
        "Left out 1 usage point without electricity",
    ),
}


@pytest.mark.parametrize("case", GREEN_BUTTON)
def test_green_button_by_its_schema(feed, case):
    body, expected, warning = GREEN_BUTTON[case]
    file = feed(HOME + body)
    assert baselines(file) == pytest.approx(expected)
    assert warning in warnings_of(file) if warning else warnings_of(file) == ""


def test_green_button_that_does_not_tie_its_parts_together_is_refused(feed):
    with pytest.raises(dr.InputError, match="not linked to one UsagePoint"):
        baselines(feed(HOME + entry("U/2", "UsagePoint") + series(1, point=3)))
    with pytest.raises(dr.InputError, match="several series of delivered energy"):
        baselines(feed(HOME + series(1) + series(2, 2)))
    file = feed(entry("U/1", "UsagePoint") + zone() + zone("L/2", -8) + series(1))
    with pytest.raises(dr.InputError) as refusal:
        baselines(file)
    meter = dr.read_meter(file, **advice(str(refusal.value), "all are in one zone"))
    assert meter.energy.loc[pd.Timestamp("2024-01-08 17:00")].item() == pytest.approx(2)


@pytest.mark.parametrize("entity", ['"aaaa"', 'SYSTEM "m.xml"'])
def test_xml_entities_are_never_expanded(feed, entity):
    with pytest.raises(dr.InputError, match="never expanded or fetched"):
        baselines(feed(HOME + series(1), prologue=f"<!DOCTYPE feed [<!ENTITY a {entity}>]>"))
