"""Estimates, the definitions of the indices, and the result objects."""
