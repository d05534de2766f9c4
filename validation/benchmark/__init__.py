"""Speed and memory, beside peers in the same run: one module per section."""
