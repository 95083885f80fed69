"""Runs side by side in vector lanes, each a column of a table of numbers.

A method (`exact`, `leap`, `diffusion`) describes one turn of a run without a branch, in NumPy's words. `values` records
that on a tape, and `loop` compiles it as a loop that goes on while any lane has work. `kernels` adds what the methods
share: events, peaks and totals. `dice` gives each run random numbers of its own.
"""
