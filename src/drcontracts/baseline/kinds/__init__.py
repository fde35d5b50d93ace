"""The three kinds: settlement, gaming and design."""
