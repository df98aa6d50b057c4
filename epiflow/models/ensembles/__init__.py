"""Combinations of the members' forecasts."""
