"""Random streams that belong to a seed, a batch number and a purpose, never to a worker."""

import secrets
import zlib

import numpy as np

# JSON readers hold whole numbers exactly only up to here.
MAX_SEED = 2**53 - 1


def new_seed() -> int:
    """A seed for a run that was given none, short enough to type."""
    return secrets.randbits(32)


def other_seed(seed: int) -> int:
    """The seed of a second run that must be independent of the first. It undoes itself."""
    return seed ^ (1 << 52)


def stream(seed: int, batch: int, purpose: str = "") -> np.random.Generator:
    """The same numbers for the same arguments, and independent ones for any others.

    Numba kernels take the generator as an argument and draw from it without the GIL. Separate
    purposes keep common random numbers: draws for a store do not shift those for the units.
    """
    key = (int(batch), zlib.crc32(purpose.encode()))
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(int(seed), spawn_key=key)))
