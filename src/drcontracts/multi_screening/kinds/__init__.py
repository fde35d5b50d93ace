"""Each kind of problem: its fields, and the steps that solve it."""
