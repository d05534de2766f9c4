"""Exact risk over time, from outage tables."""
