"""Vuelvas, Ruiz and Gruosso's probability-of-call contract."""
