import re

import numpy as np
import pytest

import drcontracts as dr
from support import ROOT, SHARED_DATA

TEXT = (ROOT / "data/valley7.m").read_text()
LAST_LINE = "6  7  0.050  0.18  0.02   40  0  0  0     0  1"


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace(";\n  ", "; "),
        re.sub(r"(?<=\d) +(?=[-\d])", ", ", TEXT),
        TEXT.replace("mpc.", ""),
        TEXT + """mpc.bus_name = {'Mill {A}'; 'No. #2 }'; "50% #3"; 'Jo''s ]'};\nendfunction\n""",
        TEXT.replace("= 100;", "= 300/3;").replace("  7  1  14", "  7  1  sqrt(49) * 2"),
        TEXT + "bus = mpc.bus; bus(:, 3) = 0;\noff = 0;\nif off\n mpc.bus(end, 3) = rand(1);\nend\n",
        TEXT.replace("% bus type", "% mpc.bus = [ 1 2 ];\n%{\nmpc.gen(:, 2) = 0;\n%}\n%"),
        TEXT.replace("  1  110  0", "  1  110 ... output\n 0").replace("\n", "\r\n"),
    ],
    ids=["one line", "commas", "no structure", "names", "arithmetic", "unused", "commented code", "continued"],
)
def test_other_spellings_give_the_same_case(write, text):
    found, expected = dr.read_case(write("c.m", text)), dr.read_case(ROOT / "data/valley7.m")
    for name in ("bus", "gen", "branch", "gencost"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT + "mpc.bus(:, 3) = rand(7, 1);\n", r"line 39: 'mpc.bus\(:, 3\).* is code"),
        (TEXT.replace("];\n\n% bus Pg", "] > 2;\n% bus Pg"), "is code"),
        (TEXT.replace(LAST_LINE, LAST_LINE[:-1] + "0"), "islands.*bus 7"),
        (TEXT.replace("  6  7  0.050", "  6  9  0.050"), "branch, row 7: ends at a bus"),
        (TEXT.replace("  7  1  14", "  6  1  14"), "bus, row 7: repeats a bus number"),
        (TEXT.replace("  7  1  14", "  7  1  x"), "bus, row 7, column 3: 'x' is not a number"),
        (TEXT.replace("  7  1  14", "  7  1  NaN"), "bus, row 7: column 3 must be a finite number"),
        (TEXT.replace("  7  1  14", "  7  1"), "bus, row 7: has 12 columns"),
        ("", "not a MATPOWER case"),
    ],
    ids=lambda value: value[:24],
)
def test_what_cannot_be_modelled_is_refused_by_name(write, text, message):
    with pytest.raises(dr.InputError, match=message):
        dr.read_case(write("c.m", text))


def test_what_is_left_out_is_named(write):
    text = TEXT.replace("  7  1  14", "  7  4  14") + "mpc.dcline = [1 5 1 10 9];\nmpc.if.map = [1 2];\n"
    solution = dr.solve(dr.OptimalPowerFlow(case=dr.read_case(write("c.m", text)), model="dc"))
    assert all(part in " ".join(solution.warnings) for part in ("1 DC line", "if.map", "isolated bus, with 14 MW"))
    assert solution.buses["price"].isna().tolist() == [False] * 6 + [True]


def test_a_cost_that_is_not_convex_is_refused(write):
    case = dr.read_case(write("c.m", TEXT.replace("2  0  0  3  0.05  34  0", "1 0 0 3 0 0 50 3000 130 4000")))
    with pytest.raises(dr.InputError, match=r"gencost, row 2.*not convex"):
        dr.OptimalPowerFlow(case=case)


@pytest.mark.shared_data
def test_published_files_of_other_shapes():
    old, new = (dr.read_case(SHARED_DATA / f"matpower/{name}.m") for name in ("t_case9_opf", "t_case9_pfv2"))
    assert dr.solve(dr.LoadingMargin(case=old)).objective == pytest.approx(
        dr.solve(dr.LoadingMargin(case=new)).objective
    )
    solution = dr.solve(dr.OptimalPowerFlow(case=dr.read_case(SHARED_DATA / "rts-gmlc/RTS_GMLC.m"), model="dc"))
    assert "DC line" in solution.warnings[0]
