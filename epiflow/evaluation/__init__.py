"""Metrics and their summaries. No I/O."""
