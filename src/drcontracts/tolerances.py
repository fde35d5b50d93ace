"""The solvers' tolerances. They apply to the scaled model, whose variables and slopes are of order 1."""

ROUNDING = 1e-11  # an error this small is the arithmetic's own, and cannot be polished away
FEASIBLE = 1e-8  # how far a row may be broken: a hundredth of what the audit allows
BINDING = 1e-7  # a row with less slack counts as binding
GOOD_GAP = 1e-8  # of the objective; a larger duality gap is repaired
ACCEPTED_GAP = 1e-6  # of the objective; an answer with a larger gap is not called optimal
SMALL_OBJECTIVE = 1e-2  # gaps are measured against this where the objective is nearer to zero
FLAT = 1e-10  # curvature this small is rounding, not a saddle
