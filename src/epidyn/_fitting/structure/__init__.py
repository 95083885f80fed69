"""What perfect data could determine: the rank of the outputs' Taylor coefficients, modulo a prime."""
