"""Exact risk of areas that lend each other their surplus, under agreements or over ties."""
