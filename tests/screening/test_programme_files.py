"""Programme files of dispatches and awards. All are made up, and each warning's advice is followed to a number."""

import re
import shlex
import tomllib

import pytest

import drcontracts as dr
from support import SHARED_DATA

STUDY = 'kind = "redesign"\ngain_range = false\n[customers]\nfile = "p.csv"\nvalue = 100\n'
UNEVEN = (
    "customer,date,kWh,rate\n" + "".join(f"a,2024-01-{day:02},1,50\n" for day in range(1, 21)) + "b,2024-01-01,8,60\n"
)
AWARDS = (
    "Trade,customer,kW,rate,Technology\nT1,a,10,20,EV\nT1,a,10,20,Home\nT2,b,12,20,EV\nT3,b,12,20,EV\nT4,c,30,25,EV\n"
)


@pytest.fixture
def load(write):
    def load(rows, **keys):
        write("p.csv", rows)
        return dr.load(write("s.toml", STUDY), {f"customers.{key}": value for key, value in keys.items()})

    return load


def advice(warnings):
    """Return the keys that the warnings offer, each as a dictionary."""
    return [tomllib.loads(setting) for setting in re.findall(r"`(.+?)`", " ".join(warnings))]


def totals(problem):
    return tuple(problem._customers.totals()[name] for name in ("relief", "payments"))


def test_uneven_rows_get_a_warning_and_the_verdict_for_the_totals(load):
    means = dr.solve(load(UNEVEN))
    [keys] = advice(means.warnings)
    summed = dr.solve(load(UNEVEN, **keys))
    assert (means.summary["existing_benefit"], summed.summary["existing_benefit"]) == pytest.approx((370, 1320))
    assert (means.summary["totals_existing_benefit"], means.summary["totals_benefit"]) == pytest.approx(
        (1320, summed.objective)
    )
    assert "That is for one mean row of each customer. For the totals of all rows, " in means.answer[0]
    assert summed.answer[0].endswith("That is for the total of each customer's rows.")
    assert advice(summed.warnings) == []


def test_the_verdict_for_the_totals_is_spelt_out_where_it_differs():
    rows = {
        "customer": [*"aaaaaaaab", "c"],
        "curtailment": [*[10] * 8, 24, 50],
        "rate": [*[1] * 8, 3.2, 3.3],
        "value": 3.8,
    }
    means, summed = (
        dr.solve(dr.Redesign(**rows, combine=how, max_curtailment="observed", gain_range=False)).answer[0]
        for how in ("mean", "sum")
    )
    for_totals = summed.removeprefix("Verdict: ").partition(". ")[0]
    assert not means.startswith(f"Verdict: {for_totals}")
    assert means.endswith(f"For the totals of all rows, {for_totals}.")


def test_limits_for_a_mean_row_are_not_put_on_the_totals(load):
    free = dr.solve(load(UNEVEN))
    limited = dr.solve(dr.load(free.problem._source.files[0], {"limits.budget": 100}))
    assert limited.summary["totals_benefit"] == pytest.approx(free.summary["totals_benefit"])
    assert "leaves out your limits" in limited.answer[-1]


def test_even_rows_state_their_basis_and_need_no_warning(load):
    solution = dr.solve(load("customer,kWh,rate\na,1,50\na,3,50\nb,8,60\nb,9,60\n"))
    assert solution.answer[0].endswith("That is for one mean row of each customer.")
    assert advice(solution.warnings) == []


@pytest.mark.parametrize(
    ("rows", "named", "once", "twice"),
    [
        (AWARDS, "'Trade'", (64, 1430), (74, 1630)),
        (AWARDS.replace("T1,a,10,20,Home", "t1,a,10.0,20.00,Home"), "'Trade'", (64, 1430), (74, 1630)),
        (
            AWARDS.replace(",", ";").replace("\nT", "\n90").replace("Trade", "Bid ID"),
            "'Bid ID'",
            (64, 1430),
            (74, 1630),
        ),
        ("customer,kW,rate,Technology\na,5,2,EV\na,5,2,Home\nb,6,2,EV\nc,7,2,EV\n", "customer and", (18, 36), (23, 46)),
        ("customer,date,kW,rate\na,2024-01-01,5,2\na,2024-01-01,5,2\na,2024-01-02,5,2\n", "every", (10, 20), (15, 30)),
    ],
)
def test_an_award_that_is_listed_twice_is_dropped_or_kept_as_asked(load, rows, named, once, twice):
    [warning] = load(rows, combine="sum")._source.warnings
    assert named in warning and "1 row (row 3)" in warning
    dropped, kept = (load(rows, combine="sum", **keys) for keys in advice([warning]))
    assert (totals(dropped), totals(kept)) == (pytest.approx(once), pytest.approx(twice))
    assert dropped._source.warnings == kept._source.warnings == []


@pytest.mark.parametrize(
    "rows",
    [
        "Contract,customer,date,kW,rate\nC1,a,2024-01-01,5,2\nC1,a,2024-01-02,5,2\nC2,b,2024-01-01,7,2\n",
        "Contract,customer,Event,kW,rate\nC1,a,1,5,2\nC1,a,2,5,2\nC2,b,1,7,2\n",
        "kW,rate\n5,2\n5,2\n7,2\n",
        "customer,Availability (MW),Availability price,kW,rate\na,9,0,5,2\nb,9,0,7,2\n",
        "customer,hours,MW,rate ($/MW)\na,2,5,2\nb,3,7,2\n",
        "customer,hours,MWh,rate ($/MWh)\na,2,5,2\nb,3,7,2\n",
        "customer,duration (min),MW,rate ($/MWh)\na,60,5,2\nb,60,7,2\n",
    ],
)
def test_a_file_that_leaves_no_doubt_gets_no_warning(load, rows):
    assert load(rows)._source.warnings == []


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("Hours", "2", "0.5"),
        ("Duration (min)", "120", "30"),
        ("Duration", "2:00", "0:30"),
        ("Window", "17:00-19:00", "18:30-19:00"),
        ("Start,End", "23:00,01:00", "18:30,19:00"),
        ("Start,End", "01/02/2024 23:00,02/02/2024 01:00", "01/03/2024 18:30,01/03/2024 19:00"),
        ("start_time,end_time", "2024-03-31T00:00+00:00,2024-03-31T03:00+01:00", "2024-04-01T18:30Z,2024-04-01T19:00Z"),
        ("Delivered MWh", "8", "5"),
    ],
)
def test_power_at_a_price_of_energy_is_counted_over_its_hours(load, heading, first, second):
    rows = f"customer,{heading},MW,Price (£/MWh)\na,{first},4,50\nb,{second},10,60\n"
    [warning] = load(rows)._source.warnings
    assert "rows last 0.5 to 2 hours" in warning
    followed = load(rows, **advice([warning])[0])
    assert totals(followed) == pytest.approx((13, 8 * 50 + 5 * 60))
    assert (followed.units["quantity"], followed.units["currency"], followed._source.warnings) == ("MWh", "£", [])


def test_rows_without_figures_repeat_no_award(load):
    problem = load("customer,kW,rate\na,0,2\na,0,2\nb,5,\nb,5,\nc,7,2\n", skip_incomplete=True)
    assert advice(problem._source.warnings) == []


def test_a_duration_scales_sizes_and_is_taken_as_hours_only_with_a_warning(load):
    problem = load("customer,duration,most,MW,rate\na,2,5,4,50\nb,3,20,10,60\n", duration="duration", size="most")
    assert problem.size.tolist() == [10, 60]
    assert "is taken to be in hours" in problem._source.warnings[0]
    assert totals(load("customer,MW,rate\na,4,50\nb,10,60\n", duration=0.5)) == pytest.approx((7, 400))


@pytest.mark.parametrize(("price", "first", "second"), [("rate", 50, 60), ("payment", 200, 600)])
def test_availability_payments_are_added_once_they_are_named(load, price, first, second):
    rows = f"customer,kWh,{price},Availability fee\na,4,{first},30\nb,10,{second},\n"
    [keys] = advice(load(rows)._source.warnings)
    followed = load(rows, **keys)
    assert (totals(followed), followed._source.warnings) == (pytest.approx((14, 830)), [])


def test_an_availability_price_is_not_taken_for_a_payment(load):
    [warning] = load("customer,kWh,rate,Availability (£/MW/h)\na,4,50,3\nb,10,60,0\n")._source.warnings
    assert "a column of its own" in warning
    rows = "customer,kWh,rate,Availability (£/MW/h),Worked out\na,4,50,3,30\nb,10,60,0,0\n"
    followed = load(rows, **dict.fromkeys(advice([warning])[0], "Worked out"))
    assert (totals(followed), followed._source.warnings) == (pytest.approx((14, 830)), [])


def test_repeated_labels_may_name_the_customer(load):
    rows = "Asset,kWh,rate\nx,1,50\nx,3,50\ny,8,60\n"
    [keys] = advice(load(rows)._source.warnings)
    assert totals(load(rows, **keys)) == pytest.approx((10, 580))


def test_the_command_lines_advice_can_be_pasted(cli, write):
    rows = "Trade,customer,Start time,End time,MW,rate,Standby fee\n" + "T1,a,17:00,19:00,4,50,30\n" * 2
    words = [
        "design",
        write("p.csv", rows + "T2,b,18:30,19:00,10,60,0\n"),
        "--value",
        100,
        "--combine",
        "sum",
        "--json",
    ]
    offered = re.findall(r"`(--.+?)`", " ".join(cli(*words).json["warnings"]))
    followed = cli(*words, *shlex.split(" ".join(flags for flags in offered if "keep" not in flags))).json
    assert followed["summary"]["existing_benefit"] == pytest.approx(1300 - 730)
    assert "`" not in " ".join(followed["warnings"])


def test_the_command_line_gives_the_figure_that_was_promised_for_the_totals(cli, write):
    words = ["design", write("p.csv", UNEVEN), "--value", 100, "--json"]
    means = cli(*words).json
    [flags] = re.findall(r"the command design (.+?)\.", " ".join(means["warnings"]))
    assert cli(*words, *flags.split()).json["objective"] == pytest.approx(means["summary"]["totals_benefit"])


def test_columns_are_added_up(load):
    rows = "customer,Heating kW,Cooling kW,Pumps MW,rate\na,1,2,1,50\nb,3,4,1,60\n"
    problem = load(rows, curtailment=["Heating kW", "Cooling kW"])
    assert (problem.curtailment.tolist(), problem.units["quantity"], problem._source.warnings) == ([3, 7], "kW", [])
    with pytest.raises(dr.InputError, match="different units, MW, kW"):
        load(rows, curtailment=["Heating kW", "Pumps MW"])
    with pytest.raises(dr.InputError, match=r"row 3, column 'Heating kW \+ Cooling kW': a number is needed"):
        load(rows.replace("3,4", "3,"), curtailment=["Heating kW", "Cooling kW"])


def test_relief_may_be_worth_less_than_nothing(load):
    rows = "customer,kWh,rate,worth\na,4,5,-2\nb,10,6,9\nc,,6,-2\n"
    solution = dr.solve(load(rows, value="worth", skip_incomplete=True))
    assert solution.summary["existing_benefit"] == pytest.approx(-28 + 30)
    assert dr.solve(load(rows, value=-1, skip_incomplete=True)).summary["flat_rate_benefit"] == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"repeats": True}, 'customers.repeats: must be "drop" or "keep"'),
        ({"duration": 0}, "customers.duration: must be a number of hours above 0"),
        ({"duration": 10**400}, "customers.duration: must be a number of hours above 0"),
        ({"duration": "start"}, "needs the end column too"),
        ({"duration": ["end", "start"]}, "row 2, column 'start': the duration is negative"),
        ({"duration": 2, "curtailment": "kWh"}, "is in kWh already"),
        ({"availability": 3}, "must name a column"),
    ],
)
def test_bad_keys_get_a_clear_message(load, keys, message):
    with pytest.raises(dr.InputError, match=message):
        load("start,end,MW,kWh,rate\n2024-01-31 17:00,2024-01-31 19:00,4,8,50\n", **{"curtailment": "MW"} | keys)


@pytest.mark.shared_data
def test_real_dispatches_last_other_than_an_hour(load):
    keys = {"customer": "fu_id", "curtailment": "utilisation_mw_req", "rate": "utilisation_price"}
    keys |= {"file": str(SHARED_DATA / "ukpn/ukpn_da_demand_turn_down.csv"), "skip_incomplete": True}
    assert {"duration": "hours_requested"} in advice(load("", **keys)._source.warnings)
    published = load("", **keys | {"curtailment": "utilisation_mwh_req"}).curtailment.sum()
    assert load("", **keys, duration="hours_requested").curtailment.sum() == pytest.approx(published, rel=0.01)
