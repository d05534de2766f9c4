"""Capacity outage tables and the ways to build them. Arrays in, arrays out."""
