"""Reads datasets of steps by entities a tile at a time, and keeps each distinct column once.

A national model has gigabytes of them, of which nearly all are constant or repeat another.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from convrel.model.arrays import Floats, Ints, slices
from convrel.model.errors import InputError

_TILE_VALUES, MOST_VALUES = 2_000_000, 250_000_000
# Pieces of columns are the same if two weighted sums of them agree to so many bits.
_BITS = 38


def tiles_of(dataset: Any) -> Iterator[tuple[slice, slice]]:
    """Steps and entities, in whole chunks of the file so that none is unpacked twice."""
    steps, count = dataset.shape
    high, wide = dataset.chunks or (1, count)
    width = min(max(_TILE_VALUES // (high * wide), 1) * wide, count)
    for rows in slices(steps, max(_TILE_VALUES // (high * max(width, 1)), 1) * high):
        yield from ((rows, columns) for columns in slices(count, width))


class Columns:
    """Gathers the tiles of one dataset. A piece is one column's part of a band of steps."""

    def __init__(self, name: str, steps: int, count: int) -> None:
        self._name, self._steps, self._count, self._kept = name, steps, count, 0
        self._bands: dict[tuple[int, int], Ints] = {}
        self._numbers: dict[tuple[int, float, float], int] = {}
        self._pieces: list[Floats] = []

    def add(self, rows: slice, columns: Ints, tile: Floats) -> None:
        """Take in some steps of some entities."""
        band = self._bands.setdefault((rows.start, rows.stop), np.full(self._count, -1))
        is_steady = (tile == tile[0]).all(axis=0)
        weights = np.random.default_rng(0).random((2, len(tile)))
        fraction, exponent = np.frexp(np.where(is_steady, tile[0], weights @ tile))
        sums = np.ldexp(np.rint(np.ldexp(fraction, _BITS)), exponent - _BITS)
        keys = sums[0] + 1j * (abs(sums[1]) + 1e-300) * ~is_steady
        keys, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
        numbers = []
        for key, first in zip(keys.tolist(), firsts.tolist(), strict=True):
            own = rows.start if key.imag else -1, key.real, key.imag
            numbers.append(self._numbers.setdefault(own, len(self._pieces)))
            if numbers[-1] == len(self._pieces):
                self._pieces.append(tile[: len(tile) if key.imag else 1, first].copy())
                self._keep(len(self._pieces[-1]))
        band[columns] = np.array(numbers, np.int64)[inverse]

    def _keep(self, values: int) -> None:
        self._kept += values
        if self._kept > MOST_VALUES:
            raise InputError(
                f"the distinct columns of {self._name} hold over {MOST_VALUES:,} values, which is "
                "the limit; write fewer years to a file"
            )

    def gathered(self) -> list[Floats]:
        """Each entity's column, with one value if it is constant. Equal ones are one array."""
        made: dict[bytes, Floats] = {}
        found, self._kept = [], 0
        for numbers in np.array(list(self._bands.values())).reshape(-1, self._count).T:
            if (key := numbers.tobytes()) not in made:
                made[key] = self._column(numbers)
            found.append(made[key])
        return found

    def _column(self, numbers: Ints) -> Floats:
        if not len(numbers) or numbers[0] < 0:
            return np.zeros(1)
        if (numbers == numbers[0]).all() and len(self._pieces[numbers[0]]) == 1:
            return self._pieces[int(numbers[0])]
        self._keep(self._steps)
        column = np.empty(self._steps)
        for (start, stop), number in zip(self._bands, numbers, strict=True):
            column[start:stop] = self._pieces[number]
        return column
