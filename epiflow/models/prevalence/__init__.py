"""Prevalence from a sparse survey and daily signals."""
