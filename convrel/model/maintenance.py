"""Planned outages, and which of a row's identical units each of them takes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from convrel.model.arrays import Bools, Ints
from convrel.model.errors import InputError, check_count
from convrel.model.units import Unit, UnitGroup

Window = tuple[int, int]
"""A half-open range of steps, counted from 0."""


@dataclass(frozen=True, kw_only=True)
class Maintenance:
    """A planned outage. A unit may fail meanwhile, and so return already out.

    Parameters
    ----------
    unit
        The name of a row of units.
    start, end
        The first and the last step, counted from 1.
    count
        How many of the row's units it takes: all by default. Outages with a count take the units
        in turn.
    first_unit
        Names the units instead: this one, counted from 1, and as many after it as make the count.

    References
    ----------
    The manual's page "The calendar".

    Examples
    --------
    >>> refuelling = convrel.Maintenance(unit="U400", start=2017, end=3024, count=1)
    """

    unit: str
    start: int
    end: int
    count: int | None = None
    first_unit: int | None = None

    def __post_init__(self) -> None:
        owner = f"maintenance of {self.unit!r}"
        check_count("start", self.start, 1, owner=owner)
        check_count("end", self.end, self.start, owner=owner)
        if self.count is not None:
            check_count("count", self.count, 1, owner=owner)
        if self.first_unit is not None:
            check_count("first_unit", self.first_unit, 1, owner=owner)


class Outage(NamedTuple):
    """A row of maintenance, and all the windows in which it takes the same units."""

    row: Maintenance
    windows: Sequence[Window]

    @classmethod
    def once(cls, row: Maintenance) -> "Outage":
        """A row that does not repeat."""
        return cls(row, ((row.start - 1, row.end),))

    def rows(self) -> list[Maintenance]:
        """A row for each window."""
        return [replace(self.row, start=start + 1, end=stop) for start, stop in self.windows]


def split_by_maintenance(unit: Unit, rows: Sequence[Maintenance]) -> list[UnitGroup]:
    """Divide a row of identical units into groups that are on maintenance together."""
    schedules: list[list[Window]] = [[] for _ in range(unit.count)]
    for outage, members in _turns(unit.count, list(map(Outage.once, rows))):
        for member in members:
            schedules[member] += outage.windows
    sizes: dict[tuple[Window, ...], int] = {}
    for schedule in map(tuple, map(sorted, schedules)):
        sizes[schedule] = sizes.get(schedule, 0) + 1
    return [UnitGroup(unit, size, schedule) for schedule, size in sizes.items()]


def with_units_named(size: int, outages: Sequence[Outage]) -> list[Outage]:
    """The outages of a row of ``size`` units, with each that takes its turn naming its units."""
    named = []
    for outage, members in _turns(size, outages):
        if not _takes_turns(outage.row):
            named.append(outage)
            continue
        for _, run in groupby(enumerate(sorted(members)), lambda pair: pair[1] - pair[0]):
            own = [member for _, member in run]
            row = replace(outage.row, first_unit=own[0] + 1, count=len(own))
            named.append(outage._replace(row=row))
    return named


def resized_maintenance(rows: Sequence[Maintenance], size: int, new_size: int) -> list[Maintenance]:
    """The maintenance of a row of units after its last ones retire, or more are added.

    Every unit that stays keeps its own outages. A new one has only those of the whole row.
    """
    kept = []
    for row, _ in with_units_named(size, list(map(Outage.once, rows))):
        if row.first_unit is None:
            kept.append(row)
        elif row.first_unit <= new_size:
            kept.append(replace(row, count=min(row.count or 1, new_size - row.first_unit + 1)))
    return kept


def stretch_starts(plans: Sequence[Sequence[Window]], steps: int) -> Ints:
    """The first step of each stretch in which no plan's maintenance begins or ends."""
    edges = {0, *(edge for plan in plans for window in plan for edge in window)}
    return np.array(sorted(edges - {steps}))


def on_maintenance(plans: Sequence[Sequence[Window]], steps: Ints) -> Bools:
    """By step and plan, whether the plan's units are away. The steps must be in order."""
    is_away = np.zeros((len(steps), len(plans)), np.bool_)
    for number, plan in enumerate(plans):
        for first, stop in np.searchsorted(steps, plan).tolist():
            is_away[first:stop, number] = True
    return is_away


def _takes_turns(row: Maintenance) -> bool:
    return row.count is not None and row.first_unit is None


def _turns(size: int, outages: Sequence[Outage]) -> Iterator[tuple[Outage, Sequence[int]]]:
    """The units of each outage, from 0. Those that it names are spoken for before any turn."""
    taken: list[list[Window]] = [[] for _ in range(size)]
    turn = 0
    for outage in sorted(outages, key=lambda own: (own.row.first_unit is None, own.windows[0][0])):
        row = outage.row
        members: Sequence[int] = range(size)
        if row.first_unit is not None:
            members = range(row.first_unit - 1, row.first_unit - 1 + (row.count or 1))
            if members[-1] >= size:
                raise _refusal(row, f"unit {members[-1] + 1}, but the row has {size}", "first_unit")
        elif row.count is not None:
            in_turn = ((turn + offset) % size for offset in range(size))
            free = (m for m in in_turn if not _overlap(taken[m], outage.windows))
            members = list(islice(free, row.count))
            if len(members) < row.count:
                lack = f"{row.count} units, but {len(members)} of its {size} are in service then"
                raise _refusal(row, lack, "count")
            turn = members[-1] + 1
        for member in members:
            taken[member] += outage.windows
        yield outage, members


def _overlap(some: Sequence[Window], others: Sequence[Window]) -> bool:
    return any(start < end and first < stop for start, stop in some for first, end in others)


def _refusal(row: Maintenance, taken: str, field: str) -> InputError:
    message = f"maintenance of {row.unit!r} from step {row.start} takes {taken}"
    return InputError(message, table="maintenance", field=field)
