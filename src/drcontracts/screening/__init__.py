"""Fahrioglu and Alvarado's contract menus."""
