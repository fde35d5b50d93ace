"""The tolerances that are shared, each with its reason.

All are relative, to scaled variables or to the size of what is compared. Code picks from these rather than writing a
number. A tolerance, count or range that only one algorithm uses is named at the top of its own file.
"""

# From the finest to the coarsest, what may be taken for zero.
LAST_DIGITS = 4e-15  # what is lost in storing a number, and in adding a few
NOISE = 1e-12  # the arithmetic's own error over a few operations
ROUNDING = 1e-11  # its error over a linear solve, which no polishing removes
FLAT = 1e-10  # curvature, or a difference between two payoffs, that is rounding and nothing more
NEGLIGIBLE = 1e-9  # what an exact solver leaves of a zero; also the least gain worth another round
TRACE = 1e-8  # what an interior-point solver leaves of a zero
BINDING = 1e-7  # a row with less slack binds, and a contract with less share is not sold
SAME = 1e-6  # two figures this close are one: two contracts, or a sum of shares and 1
NEAR = 1e-5  # how far an interior-point solver stops from a limit that only just binds

# What an answer must meet.
AUDIT = 1e-6  # how far a check may be broken
FEASIBLE = 1e-8  # how far a solver may break a row: a hundredth of what the audit allows
GOOD_GAP = 1e-8  # of the objective; a larger duality gap is repaired
ACCEPTED_GAP = 1e-6  # of the objective; an answer with a larger gap is not called optimal
SMALL_OBJECTIVE = 1e-2  # gaps are measured against this where the scaled objective is nearer to zero
