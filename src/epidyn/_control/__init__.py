"""Optimal control by a direct method, checked against Pontryagin's conditions."""
