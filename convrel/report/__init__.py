"""Figures and the HTML report. Presentation only."""
