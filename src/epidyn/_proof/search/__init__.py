"""Searches for certificates. They may guess as they like, since only the checker can accept what they find."""
