"""Each kind's answer, rechecked against the problem as first stated."""
