"""Marginal ELCC, and the mean output in hours of loss, of every resource."""
