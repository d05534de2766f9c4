"""The maintenance table, with its dates, weeks, days and months turned into steps."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime
from itertools import groupby
from typing import Any

import numpy as np

from convrel.io.case.maintenance_dates import END_COLUMNS, dates_as_steps
from convrel.io.tabular.columns.headers import words_of
from convrel.io.tabular.records import Record
from convrel.io.tabular.source import Reading, listed
from convrel.model.errors import InputError
from convrel.model.maintenance import Maintenance, Outage, Window, with_units_named
from convrel.model.timeline import Timeline, numbers_in_year, stretches_of

_SERIAL_ZERO = datetime(1899, 12, 30)
_MOST_IN_A_YEAR = {"day": 366, "week": 53, "month": 12}


def build_maintenance(
    records: list[Record], sizes: Mapping[str, int], timeline: Timeline, reading: Reading
) -> list[Maintenance]:
    """A row for each planned outage in each year. ``sizes`` is the count of each row of units."""
    outages: list[Outage] = []
    for _, of_one_file in groupby(records, lambda record: id(record.table)):
        file = list(of_one_file)
        windows, idle = _windows(file, timeline, reading), []
        for record in (record for record in file if record.row in windows):
            if not (own := windows[record.row]):
                idle.append(record.values["unit"])
                continue
            with reading.collecting(), record.locating():
                fields: dict[str, Any] = record.values | {"start": own[0][0] + 1, "end": own[0][1]}
                row = Maintenance(**fields)
                _check_fits(row, sizes, timeline)
                outages.append(Outage(row, own))
        if idle:
            is_expected = timeline.resumes or timeline.given_years
            (reading.notes if is_expected else reading.warnings).append(
                f"{file[0].table.label}: {len(idle)} row(s) fall where the load has no steps, and "
                f"take nothing: those of {listed(list(dict.fromkeys(idle)))}."
            )
    rows = [row for own in _in_the_same_turns(outages, sizes, reading) for row in own.rows()]
    _note_years_without(rows, timeline, reading)
    return rows


def follows_months(records: list[Record]) -> bool:
    """Whether any row goes by dates or months, and so would move in a leap year."""
    return any(_period(r, "start") == "month" or _number(r, "start") is None for r in records)


def _check_fits(row: Maintenance, sizes: Mapping[str, int], timeline: Timeline) -> None:
    if row.end > timeline.steps:
        raise InputError(f"step {row.end} is after the last step, {timeline.steps}", field="end")
    if row.first_unit is not None and row.unit in sizes:
        last, size = row.first_unit + (row.count or 1) - 1, sizes[row.unit]
        if last > size:
            cause = f"it takes unit {last} of {row.unit!r}, which has {size}"
            raise InputError(cause, field="first_unit")


def _windows(file: list[Record], timeline: Timeline, reading: Reading) -> dict[int, list[Window]]:
    """The windows of each row of one file, less the rows that have a problem."""
    windows: dict[int, list[Window]] = {}
    period = _period(file[0], "start")
    if period and period == _period(file[0], "end"):
        numbers = {
            record.row: (_number(record, "start"), _number(record, "end")) for record in file
        }
        whole = {row: (a, b) for row, (a, b) in numbers.items() if a is not None and b is not None}
        for record in file:
            if (ends := numbers[record.row]).count(None) == 1:
                bad = END_COLUMNS[ends.index(None)]
                raise record.error(f"{record.values[bad]!r} is not the number of a {period}", bad)
        year = _YearlyPeriods(timeline, period)
        if any(year.is_exceeded_by(*ends) for ends in whole.values()):
            if timeline.years > 1:
                reading.warnings.append(
                    f"{file[0].table.label} has {period}s beyond one year, so all of its {period}s "
                    "count from the first step, and none repeats."
                )
        elif whole:
            reading.notes.append(f"{file[0].table.label}: {year.meaning}")
            for record in (record for record in file if record.row in whole):
                with reading.collecting():
                    windows[record.row] = year.windows(record, *whole[record.row])
            file = [record for record in file if record.row not in whole]
    dated = []
    for record in file:
        with reading.collecting():
            start, end = (_step(record, column, timeline, reading) for column in END_COLUMNS)
            if start is None or end is None:
                dated.append(record)
            else:
                windows[record.row] = [(start - 1, end)]
    return windows | (dates_as_steps(dated, timeline, reading) if dated else {})


class _YearlyPeriods:
    """The days, weeks or months of a timeline, each with its number in its own year."""

    def __init__(self, timeline: Timeline, period: str) -> None:
        numbers = numbers_in_year(timeline, period)
        self._timeline, self._period = timeline, period
        self._edges = np.append(np.flatnonzero(np.diff(numbers, prepend=0)), timeline.steps)
        self._numbers = numbers[self._edges[:-1]]
        self._highest = int(numbers.max())

    @property
    def meaning(self) -> str:
        """What the numbers were taken for."""
        origin = "1 January" if self._timeline.start else "the first step of each year"
        return f"{self._period}s count from {origin}, and repeat in every year."

    def is_exceeded_by(self, start: int, end: int) -> bool:
        """Whether a row reaches beyond one year, as week 53 does in undated years of 52 weeks."""
        timeline = self._timeline
        is_plain = timeline.start is None and timeline.given_years is None and timeline.years > 1
        return max(start, end) > _MOST_IN_A_YEAR[self._period] or (
            is_plain and start > self._highest
        )

    def windows(self, record: Record, start: int, end: int) -> list[Window]:
        """The steps from one number to another in every year; over the new year if need be."""
        timeline, numbers = self._timeline, self._numbers
        is_part = timeline.start is None and not timeline.is_annual
        highest = self._highest if is_part else _MOST_IN_A_YEAR[self._period]
        for column, number in zip(END_COLUMNS, (start, end), strict=True):
            if not 0 < number <= highest:
                raise record.error(f"the load series has {self._period}s 1 to {highest}", column)
        is_taken = (numbers >= start) & (numbers <= end)
        if end < start:
            is_taken = (numbers >= start) | (numbers <= end)
            if start - end < _MOST_IN_A_YEAR[self._period] / 4:
                raise record.error(
                    f"{self._period}s {start} to {end} would run over the new year for most of "
                    "a year; swap them, or give a row for each side of the new year",
                    "end",
                )
        changes = self._edges[np.flatnonzero(np.diff(is_taken, prepend=False, append=False))]
        return list(zip(changes[::2].tolist(), changes[1::2].tolist(), strict=True))


def _in_the_same_turns(
    outages: list[Outage], sizes: Mapping[str, int], reading: Reading
) -> Iterator[Outage]:
    """The outages, with those that repeat held to the same units of their row in every year."""
    repeating = {own.row.unit for own in outages if own.row.count and len(own.windows) > 1}
    by_unit = defaultdict(list)
    for outage in outages:
        if outage.row.unit in repeating and outage.row.unit in sizes:
            by_unit[outage.row.unit].append(outage)
        else:
            yield outage
    for unit, own in by_unit.items():
        try:
            yield from with_units_named(sizes[unit], own)
        except InputError:
            reading.warnings.append(
                f"The units of {unit!r} cannot take the same turns of maintenance in every year, "
                "so each outage takes the next that are in service."
            )
            yield from own


def _note_years_without(rows: list[Maintenance], timeline: Timeline, reading: Reading) -> None:
    if rows and timeline.years >= 2:
        span = max(row.end for row in rows) - min(row.start for row in rows)
        if span < np.diff(timeline.edges("year")).max():
            reading.warnings.append(
                f"All maintenance falls within one of the {timeline.years:.4g} years, so the "
                "others have none. To repeat it every year, give it under 'start week' and "
                "'end week', or 'start day' and 'end day'."
            )


def _period(record: Record, end: str) -> str | None:
    words = words_of(record.table.headers[record.found[end]])
    return next((period for period in _MOST_IN_A_YEAR if period in words), None)


def _number(record: Record, end: str) -> int | None:
    """None for a date. Eight digits are a date: no timeline has that many steps."""
    try:
        number = float(record.values[end])
    except ValueError:
        return None
    return int(number) if number.is_integer() and abs(number) < 1e7 else None


def _step(record: Record, end: str, timeline: Timeline, reading: Reading) -> int | None:
    """The step that a number counted from the first step stands for, or None for a date."""
    if (number := _number(record, end)) is None:
        return None
    if period := _period(record, end):
        edges = timeline.edges(period)
        if period == "month" and timeline.months[0] != 1:
            raise record.error("month numbers beyond 12 need a load that starts in January", end)
        if not 0 < number < len(edges):
            raise record.error(f"the load series has {period}s 1 to {len(edges) - 1}", end)
        return int(edges[number - 1] + 1 if end == "start" else edges[number])
    if stretches := stretches_of(timeline):
        first, stop, resumed = stretches[-1]
        last_serial = (resumed - _SERIAL_ZERO).days + (stop - first) * timeline.step_h / 24
        if (stretches[0][2] - _SERIAL_ZERO).days <= number <= last_serial:
            if number > timeline.steps:
                return None
            reading.warnings.append(
                f"{record.table.where(None, record.found[end])} is read as step numbers, though "
                "some could be dates as a spreadsheet stores them. Write dates as 2030-01-31."
            )
    return number
