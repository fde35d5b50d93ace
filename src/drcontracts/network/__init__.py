"""A power network: its loading margin and its optimal power flow."""
