"""Quantiles around point forecasts, nowcasts' quantiles, and joint sample paths."""
