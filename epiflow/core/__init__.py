"""The six types that every package shares, with the calendar, the hierarchy and the quantile levels. No I/O."""
