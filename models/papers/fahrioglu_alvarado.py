"""Screening: the best menu of curtailment contracts for customers of unknown type, after Fahrioglu and Alvarado.

Equation numbers are those of "Using Utility Information to Calibrate Customer Demand Management Behavior Models"
(1999). The types below are made up; K1 and K2 are those of "Designing Cost Effective Demand Management Contracts
Using Game Theory".

The printed (15) only keeps type i from contract i - 1, and its solution (16) can be negative or fall with theta.
Here it holds for every pair, like (8) of the other paper. In x and y the model is not convex, and slow for many
types; with the benefit u as the variable in place of y, it is a convex QP.
"""

import pyomo.environ as pyo


def build(theta=(0.2, 0.4, 0.6, 0.8, 1.0), p=(0.3, 0.1, 0.3, 0.2, 0.1), lam=(1.8,) * 5, K1=0.5, K2=1.0):
    """Type i has willingness theta[i] and probability p[i], and a unit of its relief is worth lam[i] to the utility."""
    m = pyo.ConcreteModel()
    m.types = pyo.RangeSet(0, len(theta) - 1)
    m.x = pyo.Var(m.types, domain=pyo.NonNegativeReals)  # curtailment
    m.y = pyo.Var(m.types, domain=pyo.NonNegativeReals)  # payment

    def c(i, x):  # (10): what curtailing x costs type i
        return K1 * x**2 + K2 * x - K2 * x * theta[i]

    def u(i, j):  # (11): the benefit to type i, here of any contract j
        return m.y[j] - c(i, m.x[j])

    @m.Objective(sense=pyo.maximize)
    def utility_benefit(m):  # (13)
        return sum((lam[i] * m.x[i] - m.y[i]) * p[i] for i in m.types)

    @m.Constraint(m.types)
    def individual_rationality(m, i):  # (14)
        return u(i, i) >= 0

    @m.Constraint(m.types, m.types)
    def incentive_compatibility(m, i, j):  # (15), for every pair
        return u(i, i) >= u(i, j) if i != j else pyo.Constraint.Skip

    return m


def solve(m):
    """SCIP finds the global optimum. The objective is flat there, so x needs a tighter tolerance than the default."""
    pyo.assert_optimal_termination(pyo.SolverFactory("scip_direct").solve(m, options={"numerics/feastol": 1e-9}))
    return m


if __name__ == "__main__":
    m = solve(build())
    print(f"Expected benefit to the utility: {m.utility_benefit():.3f}")
    for i in m.types:
        print(f"type {i}: x = {m.x[i].value:.3f}, y = {m.y[i].value:.3f}")
