"""Solutions and models, written to files and read back."""
