"""Mechanisms that several test files start from. Each fixture takes the fields to change."""

import pytest

import drcontracts as dr


def maker(**usual):
    return lambda **changes: dr.Mechanism(**(usual | changes))


@pytest.fixture
def menu():
    """The manual's case: (4, 14) for the cheap type and (2, 6) for the dear one, which earns 5."""
    return maker(
        types={"cost": [1, 2]},
        outcomes={"x": {"min": 0}, "payment": {}},
        utility="payment - cost*x - x**2/2",
        principal="5*x - payment",
    )


@pytest.fixture
def auction():
    """Two units cost 6.125."""
    return maker(
        agents=3,
        types={"cost": [1, 2, 3, 4]},
        outcomes={"x": {"min": 0, "max": 1}, "payment": {}},
        utility="payment - cost*x",
        principal="-total(payment)",
        constraints=["total(x) >= 2"],
        incentive="dominant",
        participation="ex-post",
    )


@pytest.fixture
def wage():
    """Success is paid 25, and the principal earns 105."""
    return maker(
        outcomes={"payment": {"min": 0}},
        actions={"success": [0.4, 0.6], "trouble": [0, 1]},
        signals={"delivered": [0, 1]},
        chance="delivered*success + (1 - delivered)*(1 - success)",
        utility="sqrt(payment) - trouble",
        principal="200*delivered - payment",
    )
