"""Files to the model, and results to files."""
