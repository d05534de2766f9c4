"""Spreadsheet files: their cells, and what a reader of the sheet would see besides."""
