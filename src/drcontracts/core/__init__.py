"""The shape that every problem shares: validated inputs, a run, an audit and a solution."""
