"""Simulated epidemics, as surveillance sees them. They train the pretrained model, and make the demo's data."""
