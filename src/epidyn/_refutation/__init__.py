"""Searches of parameter space for a point at which a claim for all values is false."""
