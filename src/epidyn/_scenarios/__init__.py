"""Measures over a grid of values, and scenarios against a baseline."""
