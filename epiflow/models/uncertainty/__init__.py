"""Quantiles around point forecasts."""
