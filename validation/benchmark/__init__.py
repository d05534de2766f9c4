"""Speed and memory, beside peers in the same run: one module per section."""

import os

# Threads of the linear algebra library would only fight over the one core that a figure is for.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
