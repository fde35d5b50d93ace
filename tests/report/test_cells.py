import re

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import drcontracts as dr
from drcontracts.report.cells import as_text
from drcontracts.report.page import page
from support import MODELS

MENU = {"cost": dr.Cost("quadratic", k1=0.5, k2=1), "theta": [0.5, 1], "value": 2}


def shown(values, name="payment"):
    return as_text(pd.DataFrame({name: values}))[name].tolist()


def every_display(solution):
    return [repr(solution), page(solution), solution._repr_html_()]


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([102.2, 1093.4, 535.1], ["102", "1,093", "535"]),
        ([63.56, 1730.44], ["63.6", "1,730.4"]),
        ([1.5, 2.0, -0.0], ["1.5", "2.0", "0.0"]),
        ([0.003982, -3.170684], ["0.00398", "-3.17068"]),
        ([1e-13, -1e-13, 2.25], ["0.00", "0.00", "2.25"]),
        ([1e-4, 5000.0], ["1.00e-04", "5,000"]),
        ([2e-9, 3.5e-7, 0.0], ["2.00e-09", "3.50e-07", "0"]),
        ([np.nan, np.inf, 0.25], ["-", "inf", "0.25"]),
        ([np.nan], ["-"]),
        (pd.Series([None, 1.5, 2], dtype=object), ["-", "1.5", "2.0"]),
        (pd.array([None, 1.25], dtype="Float64"), ["-", "1.25"]),
        ([2021, 12000], ["2021", "12000"]),
        ([True, False], ["yes", "no"]),
    ],
)
def test_a_column_has_one_number_of_decimals(values, texts):
    assert shown(values) == texts


def test_every_figure_keeps_three_digits_whatever_stands_beside_it():
    generator = np.random.default_rng(0)
    for _ in range(200):
        values = generator.choice([-1, 1], 5) * 10 ** (generator.uniform(-12, 12) + generator.uniform(0, 8, 5))
        texts = shown(values)
        assert [float(text.replace(",", "")) for text in texts] == pytest.approx(values, rel=5.1e-3, abs=0)
        assert len({len(text.partition(".")[2]) for text in texts if "e" not in text}) <= 1


def test_a_limit_is_named_in_words_and_stored_as_in_the_model():
    solution = dr.solve(dr.load(MODELS / "multi-screening.toml"))
    assert "max_total[0]" in solution.shadow_prices["constraint"].tolist()
    for text in every_display(solution):
        assert "limit on total curtailment, for type office" in text
        assert "No other limit binds" in text
        assert not re.search(r"\w\[\d", text)


@pytest.mark.parametrize("solver", ["piqp", "ipopt"])
def test_a_report_says_when_no_limit_binds(solver, tmp_path):
    slack, tight = (dr.solve(dr.Screening(**MENU, budget=budget), solver) for budget in (100, 0.5))
    assert all("No limit binds." in text for text in every_display(slack))
    slack.save(tmp_path)
    assert "No limit binds." in repr(dr.read_result(tmp_path))
    assert not any("limit binds" in text for text in every_display(tight))


def test_the_index_of_a_users_constraint_is_kept():
    def cap(model):
        model.cap_at = pyo.Constraint([7, 9], rule=lambda m, k: m.curtailment[1] <= k / 10)

    assert "cap at, at index 7" in repr(dr.solve(dr.Screening(**MENU), extend=cap))
