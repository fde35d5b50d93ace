"""What the user states: a rule, meter readings and events, or one consumer's season."""
