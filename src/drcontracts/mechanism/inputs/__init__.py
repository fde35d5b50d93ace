"""What the user states, checked and ready to compute with."""
