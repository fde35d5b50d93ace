"""Menus of schedules over several periods, for customers who differ in more than one way."""
