"""Our values beside published and independently computed ones: one module per section."""
