"""Tan and Varaiya's interruptible service."""
