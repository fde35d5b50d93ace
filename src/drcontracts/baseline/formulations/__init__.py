"""The consumer's best response to a rule, and the design of a rule, as mathematics alone."""
