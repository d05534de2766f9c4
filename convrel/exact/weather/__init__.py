"""Exact risk where outage rates change with time. Given the weather, units are independent."""
