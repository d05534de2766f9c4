"""The one place that decides what a column is, by its header and by its cells."""
