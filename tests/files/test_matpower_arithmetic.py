import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import drcontracts as dr
from drcontracts.files.matpower.statements import read_assignments
from support import ROOT, SHARED_DATA

TEXT = (ROOT / "data/valley7.m").read_text()
QUICK = settings(derandomize=True, deadline=None, max_examples=150, database=None)


def read(text):
    return read_assignments(Path("c.m"), text)[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[1 -2]", [1, -2]), ("[1 - 2]", [-1]), ("[1-2]", [-1]), ("[1- 2]", [-1]), ("[pi*0 -2]", [0, -2]),
        ("[(1 -2) +3]", [-1, 3]), ("[a (2)]", [5, 2]), ("-2^2", [-4]), ("2^-1", [0.5]), ("2^3^2", [64]),
        ("2*-3^2", [-18]), ("8/2/2", [2]), ("1./[2 4]", [0.5, 0.25]), ("[2:4]", [2, 3, 4]), ("1d2", [100]),
        ("[1 ... ]\n -2]", [1, -2]), ("[12/sqrt(9) 1]", [4, 1]),
    ],
)  # fmt: skip
def test_spacing_and_precedence_are_matlabs(text, expected):
    assert read(f"a = 5; x = {text};")["x"].tolist() == [expected]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("system('ls')", "is code"), ("x = eval('1')", "is code"), ("for k = 1:2\nend", "is code"),
        ("if 1\nend", "is code"), ("if 0\nelse\na = 1\nend", "is code"), ("return; a = 1", "is code"),
        ("x = a'", "is code"), ("x = [1i]", "is code"), ("x = {disp(1)}", "is code"), ("x = [1 2", "file ends"),
        ("x = a * a", "between matrices"), ("x = a(3, 1)", "no row 3"), ("a(:, 1) = []", "do not agree"),
        ("x = sqrt(-1)", "real answer"), ("x = 1/0", "finite"), ("x = 'a' + 1", "text stands"),
        ("x = 1:1e15", "too many"), ("x = " + "(" * 999, "too deeply"), ("%{\na = 1", "never closed"),
        ("k = (1:9000)*0 + 1; x = a(k, k)", "too many"),
    ],
    ids=lambda value: value[:20],
)  # fmt: skip
def test_anything_else_is_refused_with_its_line(text, message):
    with pytest.raises(dr.InputError, match=f"c.m, line 2: .*{message}"):
        read("a = [1 2; 3 4];\n" + text)


def combine(parts):
    (left, a), sign, (right, b) = parts
    return f"({left}{sign}{right})", {"+": a + b, "-": a - b, "*": a * b}[sign.strip()]


SIGNS = st.sampled_from(["+", "-", "*", " -", " - ", " +", " * "])
SUMS = st.recursive(
    st.integers(-9, 9).map(lambda n: (str(n), n)), lambda s: st.tuples(s, SIGNS, s).map(combine), max_leaves=10
)
PIECES = [*"a12()[]{}:,;+-*/^'\"%=\n ", "end", "if ", "sqrt", ".*", "...", "Inf", "1e308", "a(", "x=", "[]", "0"]


@QUICK
@given(st.lists(SUMS, min_size=1, max_size=4), st.sampled_from([" ", ",", "\t", " ...\n"]))
def test_a_row_of_sums_has_their_values(cells, gap):
    assert read(f"x = [{gap.join(text for text, _ in cells)}]")["x"].tolist() == [[value for _, value in cells]]


@QUICK
@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=5))
def test_plain_rows_and_rows_with_arithmetic_agree(numbers):
    row = " ".join(map(repr, numbers))
    assert read(f"x = [{row} 1; {row} 2/2]")["x"].tolist() == [[*numbers, 1]] * 2


@QUICK
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=12))
def test_any_text_gives_values_or_an_input_error(text):
    with contextlib.suppress(dr.InputError):
        assert all(isinstance(value, str) or value.ndim == 2 for value in read(f"a = [1 2; 3 4]; x = {text}").values())


def test_unit_conversions_are_worked_out(write):
    ending = """[~, ~, ~, ~, ~, ~, P, Q] = idx_bus; define_constants
        ohms = mpc.bus(end, BASE_KV)^2 / mpc.baseMVA;
        mpc.branch(:, BR_R:BR_X) = mpc.branch(:, [BR_R BR_X]) / ohms;
        mpc.bus(:, Q) = mpc.bus(:, P) * tan(acos(0.8));"""
    found, plain = dr.read_case(write("c.m", TEXT + ending)), dr.read_case(write("p.m", TEXT))
    np.testing.assert_allclose(found.branch[:, 2:4], plain.branch[:, 2:4] / 174.24)
    np.testing.assert_allclose(found.bus[:, 3], plain.bus[:, 2] * 0.75)
    assert not found.warnings


@pytest.mark.parametrize("text", [TEXT.replace("'2'", "'1'"), TEXT.replace("mpc.", "").replace("version = '2';", "")])
def test_results_in_version_1_are_not_angle_limits(write, text):
    solved = dr.read_case(write("c.m", text.replace("-60  60;", "40 14 -40 -10;")))
    np.testing.assert_array_equal(solved.branch, dr.read_case(ROOT / "data/valley7.m").branch[:, :11])


@pytest.mark.shared_data
@pytest.mark.parametrize(("name", "lost_kw"), [("case33bw", 202.7), ("case69", 225.0)])
def test_converted_feeders_have_their_well_known_losses(name, lost_kw):
    case = dr.read_case(SHARED_DATA / f"matpower/{name}.m")
    output = dr.solve(dr.OptimalPowerFlow(case=case)).generators["output"].sum()
    assert 1000 * (output - case.bus[:, 2].sum()) == pytest.approx(lost_kw, abs=0.05)
