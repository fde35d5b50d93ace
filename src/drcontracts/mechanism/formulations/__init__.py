"""The mathematics of a mechanism: its outcomes, and the incentives to report and to act."""
