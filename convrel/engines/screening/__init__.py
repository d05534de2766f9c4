"""Screening: meeting a standard, sweeps over variants, and the ranking of units."""
