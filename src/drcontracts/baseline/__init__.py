"""Baseline rules as rebate programmes use them: settle them, game them, and design a better one."""
