"""Stochastic runs of a model, and what theory says of them."""
