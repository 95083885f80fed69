"""Proofs written out from their checked certificates, as lines that `_present` typesets."""
