"""Local stability: eigenvalues, the roots of equations with lags, and the lags and orders at which it changes."""
