"""Known optima of menus of schedules."""

# Two periods of value 3, k1 = 1/2 and k2 = 1, with theta at (0, 0), (0, 1), (1, 0) and (1, 1).
# The benefit, by the types' probabilities.
SQUARE = {(0.25, 0.25, 0.25, 0.25): 5.125, (0.1, 0.4, 0.4, 0.1): 5.90625}
