"""Rates and events that repeat: their period, and the reproduction number of Wang and Zhao (2008)."""
