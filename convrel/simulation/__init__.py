"""Monte Carlo simulation. It never reads an outage table."""
