"""Our values beside published ones and the project's own references: one module per section."""
