"""Each doubt is a refusal or a warning, and following its advice gives the right number."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from meter_files import DATES, ENDS, EVENT, E, T, advice, as_text, baselines, day_per_row, lifelike, stacked

import drcontracts as dr

A, B, C = map(lifelike, range(3))
BY_DAY = (T.hour >= 7) & (T.hour < 18)  # the tariff changes in the middle of the event
DAY, NIGHT = np.where(BY_DAY, E, np.nan), np.where(BY_DAY, np.nan, E)
WEATHER = 3 - 2 * np.cos(np.arange(len(T)) * np.pi / 24)
SUN = np.maximum(np.sin((T.hour.to_numpy() - 6) * np.pi / 12), 0).round(3)
PARTS = "they are parts"


def register(use, start=1000):
    return start + np.nancumsum(use) - np.nan_to_num(use)


def blocks(*named):
    return "\n".join(as_text({"time": T, heading: use}) for heading, use in named)


def meters(**homes):
    return pd.concat(pd.DataFrame({"time": T, "EAN": name, "kWh": use}) for name, use in homes.items()).dropna()


def archive(**files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as packed:
        for name, table in files.items():
            packed.writestr(name, as_text(table))
    return stream.getvalue()


TARIFFS = {"time": T, "normaal": DAY, "laag": NIGHT, "buiten": 9 + WEATHER}
REGISTERS = {"time": T, "Import T1 kWh": register(DAY), "Import T2 kWh": register(NIGHT, 500)}
ZONES = {"time": T, "north": A, "south": B, "east": C, "state": A + B + C}
PHASES = {"time": T, "L1 kWh": E / 2, "L2 kWh": E / 3, "L3 kWh": E / 6}
CHANNELS = stacked("Channel", ["E1", "E2", "B1"], [1, 2, 9], NMI="A1")
SUB_METERS = {"time": T, "Fridge": A / 4, "Oven": B / 4, "Total": A + B}
MIXED = {"time": T, "a": E, "b": register(2 * E)}
FUELS = pd.concat([meters(a=E).assign(Soort="Elektriciteit"), meters(b=3 * E).assign(Soort="Gas")])
TODAY = {"time": ENDS, "kWh": np.tile(E[:48].cumsum(), 3)}
BARE = pd.DataFrame({"time": T, "kWh": E})[34:].to_csv(index=False, header=False)

# The file, the condition in the message that holds, and the baselines after following the advice.
REFUSED = {
    "tariffs in columns": (TARIFFS, PARTS, [6]),
    "tariffs with zeros": ({"time": T, "1.8.1": np.nan_to_num(DAY), "1.8.2": np.nan_to_num(NIGHT)}, PARTS, [6]),
    "tariff registers": (REGISTERS, PARTS, [6]),
    "tariff registers of two homes": (pd.concat(pd.DataFrame(REGISTERS).assign(id=k) for k in "ab"), PARTS, [6, 6]),
    "tariffs in rows": (meters(t1=DAY, t2=NIGHT), PARTS, [6]),
    "a second register": ({"time": T, "kWh": DAY, "natt": NIGHT}, PARTS, [6]),
    "or no register": ({"time": T, "kWh": np.where(T.hour < 9, np.nan, E), "x": np.where(T.hour < 9, 1, np.nan)},
                       "that is not energy", [6]),
    "import beside export": ({"time": T, "af": E * (SUN < 0.9), "terug": SUN * (SUN >= 0.9)}, "'terug' is export", [6]),
    "phases": (PHASES, PARTS, [6]),
    "one phase": (PHASES, "only 'L1 kWh'", [3]),
    "phases as homes": (PHASES, "each is a household", [3, 2, 1]),
    "zones": (ZONES, "its parts are", [6, 6, 6]),
    "the whole": (ZONES, "it is the one", [18]),
    "zones and the whole": (ZONES, "each of them", [6, 6, 6, 18]),
    "a subtotal": ({"time": T, "x": A, "y": C, "both": A + B, "z": B}, "its parts are", [6, 6, 6]),
    "a sum among many": ({"time": T, **{f"h{k}": lifelike(k) for k in range(20)}, "all": sum(map(lifelike, range(20)))},
                         "its parts are", [6] * 20),
    "a sum in rows": (meters(a=A, b=B, c=A + B), "its parts are", [6, 6]),
    "a mean": ({"time": T, "x": A, "y": B, "gemiddeld": (A + B) / 2}, "it is no household", [6, 6]),
    "sub-meters": (SUB_METERS, "it is the one", [12]),
    "no sub-meters": (SUB_METERS, "the others are", [1.5, 1.5]),
    "a main meter": ({"time": T, "mains": A + B + C, "keuken": B, "zolder": C}, "it is the one", [18]),
    "a time of export": ({"Made": T.floor("h") + pd.Timedelta(minutes=7), "When": T, "kWh": A}, "the time is in", [6]),
    "a tariff": ({"time": T, "huis": A, "prijs": np.where(BY_DAY, 0.31, 0.12)}, "that is not energy", [6]),
    "forecasts": (stacked("Kind", ["Forecast", "Actual"], [2, 1]), "only 'Actual'", [6]),
    "a word for missing": ({"time": T, "kWh": np.where(T.day == 9, "no data", E)}, "that marks a missing", [6]),
    "a register with dropouts": ({"time": T, "kWh": register(E) * (np.arange(len(T)) % 47 != 35)}, "they are one", [6]),
    "a net register": ({"time": T, "kWh": register(E - SUN / 2, 9000)}, "they are one", [6 - SUN[34:40].sum() / 2]),
    "side by side": ({"t1": T, "a": A, "t2": T + pd.Timedelta(hours=3), "b": np.roll(2 * B, -6)}, "'b' is", [12]),
    "a title and no header": ("Export\n" + as_text({"t": T, "x": E}).partition("\n")[2], "the table has no", [6]),
    "a cost": ({"time": T, "huis": A, "bedrag": (0.2731 * A).round(3)}, "'bedrag' is not", [6]),
    "a temperature": ({"time": T, "huis": A, "buiten": WEATHER}, "that is not energy", [6]),
    "a frost": ({"time": T, "huis": E, "ute": WEATHER - 3}, "that is not energy", [6]),
    "a voltage": ({"time": T, "huis": A, "spanning": 230 + B}, "that is not energy", [6]),
    "solar": ({"time": T, "huis": A, "zon": SUN}, "that is not energy", [6]),
    "one unit": ({"time": T, "Forbruk (kWh)": A, "Pris": B / 2}, "only 'Forbruk", [6]),
    "channels": (CHANNELS, PARTS, [18]),
    "one channel": (CHANNELS, "only 'E2'", [12]),
    "channels as homes": (CHANNELS, "each is a household", [6, 12, 54]),
    "two fuels": (FUELS, "only the electricity", [6]),
    "two kinds of home": (FUELS, "it only describes", [6, 18]),
    "a meter of export": (pd.concat([meters(a=E).assign(Flow="Import"), meters(b=E).assign(Flow="Export")]),
                          "they are not energy", [6]),
    "units in rows": (pd.concat([meters(a=E).assign(Eenheid="kWh"), meters(b=E).assign(Eenheid="GJ")]),
                      "the rows in kWh", [6]),
    "units in headings": ({"time": T, "a (kWh)": E, "b (Wh)": 1000 * E}, "those in Wh", [6000]),
    "a register too": (MIXED, "the registers are not", [6]),
    "only the register": (MIXED, "only the registers", [12]),
    "a running total": (TODAY, "they are one", [6]),
    "no running total": ({"time": T, "Cumulative": A}, "each reading is", [6]),
    "demand as power": ({"time": T, "Demand": 2 * E}, "they are in kW", [6]),
    "demand as energy": ({"time": T, "Demand": E}, "they are in kWh", [6]),
    "no header": (BARE.replace("17:00:00,1.0", "17:00:00,4.0", 1), "the file has no header", [7]),
    "a header of numbers": (as_text(day_per_row(range(1, 49), Flat=list("xyz"))), "it is the header", [6]),
    "blocks": (blocks(("Main use", E), ("Garage use", 2 * E)), "the blocks with 'garage'", [12]),
    "two runs of intervals": (day_per_row([f"a{k}" for k in range(48)], Date=DATES).join(
        pd.DataFrame({f"b{k}": [1] * 3 for k in range(48)})), "they start at 'a0'", [6]),
    "times twice": (day_per_row(T[:48].strftime("%H:%M"), Date=DATES).assign(**{"kWh 12:00": 9}), "the first", [6]),
    "an archive": (archive(power={"time": T, "kWh": E}, gas={"time": T, "kWh": 2 * E}), "the one to read", [6]),
}  # fmt: skip
WARNED = {
    "power": ({"time": T, "Valeur": 2000 * E}, "they are in W", [6000]),
    "energy": ({"time": T, "Valeur": E}, "they are in kWh", [6]),
    "a unit above": ("Enhet,W\n\n" + as_text({"time": T, "x": 2 * E, "note": "y"}), "that is right", [6]),
    "ends": ({"time": ENDS[5:-5], "kWh": E[5:-5]}, "it is the end", [6]),
    "starts": ({"time": ENDS, "kWh": np.roll(E, -1)}, "it is the start", [6]),
    "households": ({"time": T, **dict(zip("wxyz", map(lifelike, range(4)))), "Cost": A}, "each of them", [6] * 4),
    "not a household": ({"time": T, "huis": A, "prijs": B}, "one is not a household", [6]),
    "circuits": ({"time": T, "keuken": A, "zolder": B}, PARTS, [12]),
    "a total": ({"time": T, "keuken": A, "zolder": B, "Total": A + B}, "'Total' is the one", [12]),
    "meters": (meters(a=A, b=B), "each of them", [6, 6]),
    "meters of one home": (meters(a=A, b=B), PARTS, [12]),
    "kinds of meter": (meters(a=A, b=B).assign(Laji=np.repeat(["Sähkö", "Lämpö"], len(T))), "only 'Sähkö'", [6]),
    "a new meter": (meters(old=np.where(T.day < 10, E, np.nan), new=np.where(T.day < 10, np.nan, 4 * E)),
                    "one meter replaced", [12]),
    "other numbers": ({"time": T, "kWh": A, "x": 2 * B}, "the energy is in 'x'", [12]),
    "more energy": ({"time": T, "kWh": A, "x": 2 * B}, "'x' is more", [18]),
    "a home called Bill": ({"time": T, "Ann": A, "Bill": 2 * B}, "the energy is in 'Bill'", [12]),
    "a register": ({"time": T, "kWh": register(E)}, "that is right", [6]),
    "a factor": ({"time": T, "kWh": E, "Multiplier": 40}, "they do not", [6]),
    "rows of export": ({"time": T, "Flow": np.where(T.day == 9, "Export", "x"), "kWh": E * (1 + (T.day == 9))},
                       "they are not energy", [6]),
    "rows that are not export": ({"time": T, "Flow": np.where(T.day == 9, "Export", "Import"), "kWh": E},
                                 "they are energy used", [6]),
    "two times": ({"Loppu": ENDS[3:-3], "Alku": T[3:-3], "kWh": E[3:-3]}, "'Alku' has the local start", [6]),
    "minus one": ({"time": T, "kWh": np.where(T.day == 9, -1, E)}, "it is a code", [6]),
    "real nines": ({"time": T, "kWh": np.where(T.hour == 17, 999, E)}, "they are real", [2002]),
    "estimates": ({"time": T, "kWh": E * (1 + (T.day == 9)), "Art": np.where(T.day == 9, "Estimated", "Read")},
                  "only measured", [6]),
    "UTC": ({"Start (UTC)": T + pd.Timedelta(hours=5), "kWh": E}, "they are meant in local", [6]),
}  # fmt: skip


@pytest.mark.parametrize("case", REFUSED)
def test_following_a_refusal_gives_the_right_number(write, case):
    table, condition, expected = REFUSED[case]
    file = write("m.csv", as_text(table))
    with pytest.raises(dr.InputError) as refusal:
        baselines(file)
    keys = advice(str(refusal.value), condition)
    assert baselines(file, **keys) == pytest.approx(expected)


@pytest.mark.parametrize("case", WARNED)
def test_following_a_warning_gives_the_right_number_and_ends_it(write, case):
    table, condition, expected = WARNED[case]
    file = write("m.csv", as_text(table))
    warning = next(each for each in dr.read_meter(file).warnings if f"If {condition}" in each)
    meter = dr.read_meter(file, hours=EVENT, **advice(warning, condition))
    assert list(meter.baselines["baseline"]) == pytest.approx(expected)
    assert warning not in meter.warnings


def test_advice_keeps_the_filters_that_were_set(write):
    table = pd.concat([CHANNELS.assign(Version=1, kWh=0.1), CHANNELS.assign(Version=2)])
    file, keys = write("m.csv", as_text(table)), {"where": {"Version": 2}}
    with pytest.raises(dr.InputError) as refusal:
        baselines(file, **keys)
    assert baselines(file, **keys | advice(str(refusal.value), PARTS)) == pytest.approx([18])


@pytest.mark.parametrize(
    ("condition", "expected"), [("the day comes", "2024-01-08"), ("the month comes", "2024-08-01")]
)
def test_advice_on_the_order_of_dates(write, condition, expected):
    file = write("m.csv", as_text({"Start": T[:48].strftime("%d/%m/%Y %H:%M"), "kWh": E[:48]}))
    meter = dr.read_meter(file, **advice(dr.read_meter(file).warnings[0], condition))
    assert (meter.energy.index[0], meter.warnings) == (pd.Timestamp(expected), ())


def test_one_register_of_two_is_never_taken_in_silence(write):
    meter = dr.read_meter(write("m.csv", as_text(REGISTERS)), energy="Import T1 kWh")
    assert advice(" ".join(meter.warnings), PARTS) == {"energy": ["Import T1 kWh", "Import T2 kWh"]}


def test_a_missing_part_leaves_no_total(write):
    table = {"time": T, "a": E, "b": np.where(T.day == 8, 2 * E, np.nan), "at night": np.where(T.hour < 6, 1, np.nan)}
    meter = dr.read_meter(write("m.csv", as_text(table)), hours=EVENT, energy=["a", "b", "at night"])
    assert list(meter.baselines["baseline"]) == pytest.approx([18])
    assert "Left out 96 intervals with no total" in " ".join(meter.warnings)


def test_a_file_that_states_everything_brings_no_warning(write):
    table = pd.concat(pd.DataFrame({"Household": k, "Start": T, "kWh": lifelike(k)}) for k in range(3))
    assert dr.read_meter(write("m.csv", as_text(table))).warnings == ()
