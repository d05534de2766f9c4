"""Immutable, validated descriptions of a power system. No files and no computing."""
