"""Stores, time-limited resources and shiftable demand: each depends on earlier hours."""
