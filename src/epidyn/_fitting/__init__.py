"""Fitting a model to data: estimates, intervals and forecasts."""
