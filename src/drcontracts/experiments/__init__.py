"""The researcher's bench: validate, compare and sweep."""
