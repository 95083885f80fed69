"""Periodic orbits of ordinary and delay models, by collocation: their birth, their branches and their stability."""
