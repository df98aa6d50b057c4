"""Inputs that several members work out from a snapshot."""
