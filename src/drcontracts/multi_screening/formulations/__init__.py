"""The Pyomo models: mathematics alone."""
