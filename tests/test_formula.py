import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drcontracts import InputError
from drcontracts.formula import Formula

SEEDED = settings(max_examples=300, deadline=None, derandomize=True, database=None)

formulas = st.recursive(
    st.sampled_from(["x", "a", "2", "0.5", "0", "1e3"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner)
        | st.builds("{}({})".format, st.sampled_from(["exp", "log", "sqrt", "tanh", "-"]), inner)
    ),
    max_leaves=8,
)
PIECES = "x a 9 1e999 ( ) [ ] . , ** ^ / - exp if lambda : ' \\ __class__ 2j \n"
tokens = st.lists(st.sampled_from(PIECES.split(" ")))


def on_pyomo(formula, value):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=value)
    return pyo.value(formula.expression(model.x), exception=False)


@SEEDED
@given(st.text(max_size=40) | tokens.map("".join) | tokens.map(" ".join))
def test_any_text_is_a_formula_or_a_clear_error(text):
    try:
        formula = Formula(text, ["x"], {"a": 1.5})
    except InputError as error:
        assert str(error).startswith("formula: ")
    else:
        assert formula([0.5, 2.0]).shape == (2,)


@SEEDED
@given(formulas)
def test_arrays_and_pyomo_agree(text):
    try:
        formula = Formula(text, ["x"], {"a": 1.5})
        symbolic = on_pyomo(formula, 0.7)
    except (ValueError, ArithmeticError, TypeError):
        return  # outside the formula's domain
    if isinstance(symbolic, float) and np.isfinite(formula(0.7)):
        assert formula(0.7) == pytest.approx(symbolic)


@pytest.mark.parametrize(
    "text",
    ["__import__('os')", "x.real", "x[0]", "'a'", "x if x else 1", "abs(x)", "exp(x, 1)", "y", "9**9**9", "1/0",
     "True", "x # c", "2x", "", "-" * 500 + "x", "(" * 900 + "x" + ")" * 900, "x+" * 2000 + "x"],
    ids=lambda text: text[:16],
)  # fmt: skip
def test_refuses_all_but_arithmetic(text):
    with pytest.raises(InputError):
        Formula(text, ["x"])


def test_a_caret_is_a_power_and_formulas_pickle():
    assert pickle.loads(pickle.dumps(Formula("2*x^2 + a", ["x"], {"a": 1})))(3) == 19


@pytest.mark.parametrize("function", [lambda x: 2 * np.sqrt(x) + 1, lambda x: 2 * pyo.sqrt(x) + 1])
def test_callables_may_use_numpy_or_pyomo(function):
    formula = Formula(function, ["x"])
    assert formula([4, 9]).tolist() == [5, 7]
    assert on_pyomo(formula, 4.0) == 5


def test_a_callable_that_branches_is_explained():
    with pytest.raises(InputError, match="no branch"):
        on_pyomo(Formula(lambda x: x if x > 1 else 0, ["x"]), 2.0)
