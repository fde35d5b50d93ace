"""Turn a Pyomo model into the scaled arrays and functions that solvers take."""
