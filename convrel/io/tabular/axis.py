"""When the rows of a series are: from stamps, calendar columns or a counter."""

import re
from datetime import UTC, datetime, timedelta, timezone
from typing import NamedTuple

import numpy as np

from convrel.io.tabular.columns.headers import UNITS, key_of, words_of
from convrel.io.tabular.columns.roles import Roles
from convrel.io.tabular.continuity import find_breaks, missing_steps
from convrel.io.tabular.dates import (
    clock_of,
    day_number,
    has_offset,
    is_clock,
    lacks_year,
    month_number,
    read_stamps,
)
from convrel.io.tabular.numbers import read_numbers
from convrel.io.tabular.schema import STEPS_PER_DAY
from convrel.io.tabular.source import Reading
from convrel.io.tabular.table import Table
from convrel.model.arrays import Ints
from convrel.model.clock import DAY_S, HOUR_S, moment_of

_USUAL_CYCLES = (24, 168, 8736, 8760, 8784)
_UTC_HEADER = re.compile(
    r"(?i)(?<![a-z])(?:utc|gmt)(?![a-z])(?:\s*([-+−])\s*(1[0-4]|0?\d):?([0-5]\d)?)?"
)


class TimeAxis(NamedTuple):
    """The start and step of a series, each None where its table does not say.

    ``resumes`` are those of a ``Timeline``. Moments have an offset from UTC if the table gives one.
    Unless it ``has_year``, the table gives only months and days, and their year is made up.
    ``missing`` are the steps that have no row, and are to be filled.
    """

    start: datetime | None = None
    step_h: float | None = None
    resumes: tuple[tuple[int, datetime], ...] = ()
    changes_clock: bool = False
    has_year: bool = True
    missing: tuple[int, ...] = ()


class RowTimes(NamedTuple):
    """Each row's seconds from 1970 on the local clock, and ahead of UTC, from some ``column``.

    ``ending`` says whether a time ends its step; None if the times do not show it.
    """

    local: Ints
    offsets: Ints
    ending: bool | None
    column: int
    has_year: bool
    is_zoned: bool


def row_times(table: Table, roles: Roles, reading: Reading, per_row: int = 1) -> RowTimes | None:
    """None for a table without dates."""
    roles = dict(roles)
    days, has_year = _days(table, roles, reading)
    if days is None:
        return None
    column = next(roles[role] for role in ("date", "time", "day") if role in roles)
    local, offsets, ending = days
    if per_row == 1 and (within := _within_day(table, roles, column, reading)):
        local, ending = local // DAY_S * DAY_S + within[0], within[1]
    is_zoned = _offsets_of(table, column, offsets) is not None
    return RowTimes(local, offsets, ending, column, has_year, is_zoned)


def read_axis(table: Table, roles: Roles, reading: Reading, *, per_row: int = 1) -> TimeAxis:
    """Check that the rows follow one another. ``per_row`` steps make a row that is a whole day."""
    times = row_times(table, roles, reading, per_row)
    if times is None:
        counted_step_h = _check_counters(table, roles, reading)
        coarse = [role for role in ("day", "week", "month") if role in roles]
        if coarse and per_row == 1 and not {"time", "hour", "period"} & roles.keys():
            reading.warnings.append(
                f"{table.where(None, roles[coarse[0]])} does not set the length of a step: a row "
                "is one hour, or step_h."
            )
        if per_row > 1:
            return TimeAxis(None, 24 / per_row)
        return TimeAxis(None, _clock_step(table, roles, reading) or counted_step_h)
    local, offsets, ending, column, dated, is_zoned = times
    if len(local) == 1:
        return TimeAxis(
            moment_of(local[0]) if dated else None, 24 / per_row if per_row > 1 else None
        )
    step = DAY_S if per_row > 1 else _usual_step(local - offsets)
    missing: tuple[int, ...] = ()
    if table.source.fill_gaps_h and per_row == 1:
        after = missing_steps(local, offsets, step, table.source.fill_gaps_h, is_zoned=is_zoned)
        rows = np.repeat(np.arange(len(local)), after + 1)
        later = np.arange(len(rows)) - np.searchsorted(rows, rows)
        table, missing = table.subset(rows.tolist()), tuple(np.flatnonzero(later).tolist())
        local, offsets = local[rows] + step * later, offsets[rows]
    breaks = find_breaks(table, column, local, np.diff(local - offsets), step, reading)
    if table.source.stamps and ending is not False:
        ending = table.source.stamps == "ending"
    elif ending is None:
        whole_days = local[0] % DAY_S == step and local[-1] % DAY_S == 0
        ending = step < DAY_S and (whole_days or _says_ending(table.headers[column]))
    zoned = _offsets_of(table, column, offsets)

    def moment(row: int) -> datetime:
        zone = None
        if zoned is not None:
            # A clock that shows UTC only in winter, as London's does, is not UTC.
            zone = timezone(timedelta(seconds=int(zoned[row])), "local") if zoned.any() else UTC
        return moment_of(local[row] - step * bool(ending)).replace(tzinfo=zone)

    start, step_h = moment(0), step / per_row / HOUR_S
    resumes = tuple((row * per_row, moment(row)) for row in breaks.resumed_rows)
    if not (dated or resumes) and (start.month, start.day) == (1, 1):
        return TimeAxis(None, step_h, missing=missing)
    return TimeAxis(start, step_h, resumes, breaks.changes_clock, dated, missing)


def _offsets_of(table: Table, column: int, offsets: Ints) -> Ints | None:
    """Each row's seconds ahead of UTC, if the times or their header say."""
    if has_offset(table.columns[column][0]):
        return offsets
    if not (named := _UTC_HEADER.search(table.headers[column])):
        return None
    ahead_s = HOUR_S * int(named[2] or 0) + 60 * int(named[3] or 0)
    return np.full(len(offsets), ahead_s if named[1] == "+" else -ahead_s)


def whole_numbers(table: Table, column: int, reading: Reading) -> Ints:
    """A column of a calendar, in which a month may have its name."""
    cells = table.columns[column]
    if month_number(cells[0]):
        values = np.array([month_number(cell) or np.nan for cell in cells], dtype=float)
    else:
        values = read_numbers(table, column, reading)
    bad = ~((values == np.rint(values)) & (np.abs(values) < 1e12))
    if bad.any():
        row = int(np.argmax(bad))
        cause = f"{cells[row]!r} is not a whole number" if cells[row] else "the cell is empty"
        raise table.error(cause, row, column)
    return values.astype(np.int64)


def _says_ending(header: str) -> bool:
    return "end" in words_of(header) or key_of(header).endswith("ending")


def _counts_steps(first: str, role: str) -> bool:
    """07-01 is a time with its offset, unless it is said to be a date."""
    if is_clock(first):
        return not (role == "date" and lacks_year(first))
    return first.replace(".", "", 1).isdecimal() and float(first) < 10_000


def _days(
    table: Table, roles: Roles, reading: Reading
) -> tuple[tuple[Ints, Ints, bool | None] | None, bool]:
    """Local seconds, UTC offsets and whether stamps end their step; and whether years are real."""
    stamped = [
        roles[role]
        for role in ("time", "date")
        if role in roles and not _counts_steps(table.columns[roles[role]][0], role)
    ]
    if stamped:
        stamps = read_stamps(table, stamped[:1], in_sequence=True)[0]
        roles["date"] = stamped[0]
        ending = True if np.any(stamps.seconds == DAY_S) else None
        has_year = not lacks_year(table.columns[stamped[0]][0])
        if not has_year:
            dates = stamps.days.astype("datetime64[D]")
            first_days = dates.astype("datetime64[M]")
            months, days = first_days.astype(int) % 12 + 1, (dates - first_days).astype(int) + 1
            years = _made_up_years(months, days)
            stamps = stamps._replace(days=_day_numbers(table, stamped[0], years, months, days))
        return (stamps.local, stamps.offsets, ending), has_year
    if not {"month", "day"} <= roles.keys():
        return None, False
    months, days = (whole_numbers(table, roles[role], reading) for role in ("month", "day"))
    if "year" in roles:
        years = whole_numbers(table, roles["year"], reading)
        years = np.where(years < 100, years + 2000, years)
    else:
        years = _made_up_years(months, days)
    local = _day_numbers(table, roles["day"], years, months, days) * DAY_S
    return (local, np.zeros_like(local), None), "year" in roles and years[0] > 1000


def _made_up_years(months: Ints, days: Ints) -> Ints:
    """Years that follow one another, in which the first 29 February falls in a leap year."""
    passed = np.cumsum(np.diff(months, prepend=months[0]) == -11)
    leap_days = passed[(months == 2) & (days == 29)]
    return np.asarray(passed + (2000 - leap_days[0] if len(leap_days) else 2001))


def _day_numbers(table: Table, column: int, years: Ints, months: Ints, days: Ints) -> Ints:
    dates = list(zip(years.tolist(), months.tolist(), days.tolist(), strict=True))
    known = {date: day_number(*date) for date in set(dates)}
    numbers = [known[date] for date in dates]
    if None in numbers:
        raise table.error("there is no such date", numbers.index(None), column)
    return np.array(numbers, np.int64)


def _within_day(
    table: Table, roles: Roles, date_column: int, reading: Reading
) -> tuple[Ints, bool | None] | None:
    """Seconds into the day from a column of their own, and whether they end their step."""
    role = next(
        (r for r in ("time", "hour", "period") if roles.get(r, date_column) != date_column), ""
    )
    if not role or any(
        ":" in cell for cell in table.columns[date_column][:2] if "00:00" not in cell
    ):
        return None
    column = roles[role]
    says_ending = _says_ending(table.headers[column]) or None
    if is_clock(table.columns[column][0]):
        seconds = _clock_seconds(table, column)
        return seconds, True if np.any(seconds == DAY_S) else says_ending
    numbers = whole_numbers(table, column, reading)
    if 2300 <= numbers.max() <= 2400 and np.all(numbers % 100 < 60):  # 0030 is half past midnight
        seconds = numbers // 100 * HOUR_S + numbers % 100 * 60
        return seconds, True if numbers.max() == 2400 else says_ending
    if numbers.max() > 300 or (role == "hour" and numbers.max() > 25):
        numbers = (numbers - min(numbers[0], 1)) % 24 + 1
    from_one = int(numbers.min() > 0)
    if "minute" in roles:
        minutes = whole_numbers(table, roles["minute"], reading)
        return (numbers - (numbers.max() == 24)) * HOUR_S + minutes * 60, None
    if role == "hour" and "period" in roles:
        parts = whole_numbers(table, roles["period"], reading)
        if 1 < parts.max() <= 12:
            return (numbers - from_one) * HOUR_S + (parts - 1) * HOUR_S // parts.max(), False
    day_ends = numbers[:-1][np.diff(numbers) < 0]
    per_day = int(np.median(day_ends) if len(day_ends) else numbers.max()) + 1 - from_one
    hourly = role == "hour" or 22 < per_day < 26 or (per_day < 24 and not len(day_ends))
    step = HOUR_S if hourly else DAY_S // max(per_day, 1)
    return (numbers - from_one) * step, False


def _clock_seconds(table: Table, column: int) -> Ints:
    cells = table.columns[column]
    clocks = {cell: clock_of(cell) for cell in set(cells)}
    seconds = [clock[0] if (clock := clocks[cell]) else -1 for cell in cells]
    if -1 in seconds:
        row = seconds.index(-1)
        raise table.error(f"{cells[row]!r} is not a time of day", row, column)
    return np.array(seconds, np.int64)


def _clock_step(table: Table, roles: Roles, reading: Reading) -> float | None:
    """The step of rows that have a time of day, or hours or minutes from the start, but no date."""
    for role in (role for role in ("time", "elapsed", "hour", "minute") if role in roles):
        column = roles[role]
        if len(table.rows) == 1 or (role == "minute" and "hour" in roles):
            continue
        if is_clock(table.columns[column][0]):
            gaps = np.diff(_clock_seconds(table, column)) % DAY_S
        elif role in ("elapsed", "minute") or _is_fractional(table, column):
            unit = words_of(table.headers[column])[-1] if role == "elapsed" else role
            hours = read_numbers(table, column, reading) * UNITS["hours"].get(unit, 1.0)
            minutes = np.rint(np.clip(np.nan_to_num(hours), 0, 1e9) * 60).astype(np.int64)
            gaps = np.diff(minutes) * 60
            gaps[gaps < 0] %= DAY_S
        else:
            continue
        step = int(np.median(gaps))
        if step == 0 or np.any(gaps != step):
            row = int(np.argmax((gaps != step) | (gaps == 0))) + 1
            raise _out_of_sequence(table, row, column)
        return step / HOUR_S
    return None


def _is_fractional(table: Table, column: int) -> bool:
    head = table.columns[column][:2]
    return len(head) > 1 and any(
        cell.replace(",", ".").partition(".")[2].strip("0") for cell in head
    )


def _check_counters(table: Table, roles: Roles, reading: Reading) -> float | None:
    """The finest counter goes up by one, or starts again after the same number of rows.

    Periods that start again after a day's worth of short steps give the length of a step.
    """
    role = next((r for r in ("step", "time", "hour", "period", "day", "date") if r in roles), None)
    if role is None:
        return None
    if role != "day" and "day" in roles:
        _check_days(table, roles["day"])
    column = roles[role]
    if is_clock(table.columns[column][0]) or _is_fractional(table, column):
        return None
    numbers = whole_numbers(table, column, reading)
    before, after = numbers[:-1], numbers[1:]
    lowest = min(numbers.min(), 1)
    cycle_ends = before + 1 - lowest
    restarts = (after == lowest) & (before > lowest)
    restarts &= (before == numbers.max()) | np.isin(cycle_ends, (364, 365, 8736, 8760))
    broken = (after != before + 1) & ~restarts
    if broken.any():
        raise _out_of_sequence(table, int(np.argmax(broken)) + 1, column)
    cycle = int(cycle_ends[restarts].max(initial=0))
    if role == "period" and cycle in STEPS_PER_DAY:
        return 24 / cycle
    is_typical_days = cycle == 24 and "month" in roles and len(numbers) == 12 * 24
    if role != "day" and cycle and (cycle not in _USUAL_CYCLES or is_typical_days):
        reading.warnings.append(
            f"{table.where(None, column)} starts again after {cycle} rows. The rows are read one "
            "after another, each as one hour or step_h."
        )
    return None


def _check_days(table: Table, column: int) -> None:
    """Under a counter of hours, the number of the day goes up by one or starts again."""
    cells = table.columns[column]
    if all(cell.isdecimal() and len(cell) < 9 for cell in set(cells)):
        days = np.array(list(map(int, cells)))
        if (broken := ~np.isin(np.diff(days), (0, 1)) & (days[1:] > 1)).any():
            raise _out_of_sequence(table, int(np.argmax(broken)) + 1, column)


def _out_of_sequence(table: Table, row: int, column: int) -> Exception:
    cells = table.columns[column]
    cause = f"{cells[row]!r} follows {cells[row - 1]!r}: a row is missing, repeated or out of order"
    return table.error(cause, row, column)


def _usual_step(seconds: Ints) -> int:
    gaps = np.diff(seconds)
    sizes, counts = np.unique(gaps[gaps > 0], return_counts=True)
    return int(sizes[np.argmax(counts)]) if len(sizes) else HOUR_S
