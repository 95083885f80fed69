"""Which parameters a measure depends on most."""
