"""A first project: guessed from a data file for `init`, or simulated for `demo`."""
