"""Names for the array types used throughout the package, and a way to walk long arrays."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
# Compiled code need not test an unsigned index for counting from the end.
Indexes = NDArray[np.uint32]


def slices(length: int, size: int) -> Iterator[slice]:
    """A length in pieces of at most some size, and at least 1."""
    size = max(size, 1)
    return (slice(start, min(start + size, length)) for start in range(0, length, size))
