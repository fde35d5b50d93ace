"""One driver for each solver. A driver proposes a point, and perhaps a bound; it decides nothing."""
