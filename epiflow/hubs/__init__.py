"""Exports of forecasts, and the files of a hubverse hub."""
