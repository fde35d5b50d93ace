"""Sizes and starting points, the use of symmetry, and the search over actions."""
