"""Forecasters and ensembles: arrays in, arrays out."""
