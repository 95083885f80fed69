"""Which compartments are infected, and which of their gains are new infections."""
