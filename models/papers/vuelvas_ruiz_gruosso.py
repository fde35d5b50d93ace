"""Probability of call: what a consumer reports as her baseline and then consumes, after Vuelvas, Ruiz and Gruosso.

The source is the slides "A Contract for Demand Response based on Probability of Call" (2018). They number no
equations, so the comments give the slides' titles. The data are their case study's, in kWh and dollars.

The slides give no formula for G; this one reproduces their optimal reports. Their {0, q_max} is the interval. The
rebate is convex in q, so the problem is not concave and needs a global solver. A consumer who is not called consumes
her inflated baseline: judge the contract by the expected load, not by the reduction when called.
"""

import pyomo.environ as pyo


def build(p=0.26, p2=0.3, p_r=0.1, b=8.0, gamma=0.05, q_max=16.0):
    """Energy costs p, the rebate and penalty are p2, a call has probability p_r, and b is the true baseline."""
    m = pyo.ConcreteModel()
    m.r = pyo.Set(initialize=[0, 1])  # 1 if she is called
    m.b_hat = pyo.Var(bounds=(0, q_max))  # reported baseline
    m.q_hat = pyo.Var(bounds=(0, q_max))  # reported consumption under a call
    m.q = pyo.Var(m.r, bounds=(0, q_max))  # consumption, chosen once she knows r

    # "Consumer model": satisfaction G rises up to b + p / gamma, and more energy adds nothing.
    m.enjoyed = pyo.Var(m.r, bounds=(0, b + p / gamma))
    m.consumed = pyo.Constraint(m.r, rule=lambda m, r: m.enjoyed[r] <= m.q[r])
    G = {r: (gamma * b + p) * m.enjoyed[r] - gamma / 2 * m.enjoyed[r] ** 2 for r in m.r}

    # "Contract and consumer's problem (2/2)": her payment pi, and her expected profit J.
    m.billed = pyo.Var()  # max(b_hat, q)
    m.greater = pyo.ConstraintList(rule=[m.billed >= m.b_hat, m.billed >= m.q[0]])
    m.deviation = pyo.Var()  # |q - q_hat|
    m.absolute = pyo.ConstraintList(rule=[m.deviation >= m.q[1] - m.q_hat, m.deviation >= m.q_hat - m.q[1]])
    m.claims = pyo.Var(domain=pyo.Binary)  # (b_hat - q)+ is the better of claims * (b_hat - q) at 0 and at 1
    pi = {0: p * m.billed, 1: p * m.q[1] - p2 * m.claims * (m.b_hat - m.q[1]) + p2 * m.deviation}
    m.J = pyo.Objective(expr=(1 - p_r) * (G[0] - pi[0]) + p_r * (G[1] - pi[1]), sense=pyo.maximize)
    return m


def solve(m):
    """SCIP finds the global optimum. The objective is flat there, so q needs a tighter tolerance than the default."""
    pyo.assert_optimal_termination(pyo.SolverFactory("scip_direct").solve(m, options={"numerics/feastol": 1e-9}))
    return m


if __name__ == "__main__":
    m = solve(build())
    print(f"Expected profit: {m.J():.3f}")
    print(f"She reports b_hat = {m.b_hat.value:.2f} and q_hat = {m.q_hat.value:.2f}")
    print(f"She consumes {m.q[1].value:.2f} if called and {m.q[0].value:.2f} if not")
