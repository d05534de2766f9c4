"""Numbers that may change from step to step, such as the limits of stores and ties."""

import math
from collections.abc import Sequence

import numpy as np

from convrel.dispatch.components import indexes
from convrel.execution.compiling.decorators import inlined
from convrel.execution.compiling.structs import Struct
from convrel.model.arrays import Floats, Indexes

# A series with a change in fewer than this share of its steps is kept once for each stretch.
_SELDOM = 0.01


class _Rows(Struct):
    """``values[row[scenario, step]]`` are the numbers that belong at ``places``."""

    places: Indexes
    row: Indexes
    values: Floats

    @inlined
    def fill(self, target: Floats, stratum: int, step: int) -> None:
        if len(self.places):
            values = self.values[self.row[stratum % len(self.row), step]]
            for column, place in enumerate(self.places):
                target[place] = values[column]


class ByStep(Struct):
    """Those of some numbers that do change: ``seldom``, as by month, or ``often``."""

    seldom: _Rows
    often: _Rows
    changes: bool

    @inlined
    def fill(self, target: Floats, stratum: int, step: int) -> None:
        """Set them in an array that already holds the others."""
        self.seldom.fill(target, stratum, step)
        self.often.fill(target, stratum, step)


def highest(series: Sequence[Floats]) -> Floats:
    """The highest value of each series."""
    return np.array([values.max() for values in series], float)


def by_step_of(series: Sequence[Floats], is_wanted: Sequence[bool] | None = None) -> ByStep:
    """Each series is by scenario and step, and either axis may have a length of 1.

    Those that are to be set are the ones that change, unless ``is_wanted`` says which.
    """
    is_wanted = is_wanted or [own.min() < own.max() for own in series]
    changing = {place: own for place, own in enumerate(series) if is_wanted[place]}
    seldom = {
        place: own
        for place, own in changing.items()
        if np.count_nonzero(np.diff(own.ravel())) < _SELDOM * own.size
    }
    often = {place: own for place, own in changing.items() if place not in seldom}
    return ByStep(seldom=_rows_of(seldom), often=_rows_of(often), changes=bool(changing))


def _rows_of(series: dict[int, Floats]) -> _Rows:
    shape = np.broadcast_shapes((1, 1), *(own.shape for own in series.values()))
    is_new = np.arange(math.prod(shape)) == 0
    for own in series.values():
        is_new[1:] |= np.diff(np.broadcast_to(own, shape).ravel()) != 0
    values = np.empty((is_new.sum(), len(series)))
    for column, own in enumerate(series.values()):
        values[:, column] = np.broadcast_to(own, shape).ravel()[is_new]
    row = indexes(is_new.cumsum() - 1).reshape(shape)
    return _Rows(places=indexes(list(series)), row=row, values=values)
