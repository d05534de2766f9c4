"""Whether dated rows follow one another, but for clock changes and the gaps that are ordinary.

An ordinary gap skips whole years, 29 February, the end of a year, or the time between seasons.
Any other is a fault in the data.
"""

from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from convrel.io.tabular.source import Reading
from convrel.io.tabular.table import Table
from convrel.model.arrays import Ints
from convrel.model.clock import DAY_S, HOUR_S, after_whole_years, moment_of
from convrel.model.years import SEASON_DRIFT

_LONGEST_ADVISED_GAP_H = 6
_DAY = timedelta(days=1)
_MOST_BREAKS = 1000
_CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)
# The days on whose Sunday clocks go forward, by month: in the Americas, Europe and Australasia.
_SPRING_DAYS = {
    3: [*range(8, 15), *range(25, 32)],
    4: range(1, 8),
    9: range(24, 31),
    10: range(1, 8),
}
# Summer time, and the winter between, each last more than the first and less than the second.
_SUMMER_TIME_S = (90 * DAY_S, 270 * DAY_S)
# The least days between seasons: where that gap recurs, and where it comes only once.
_RECURRING_GAP_DAYS, _SINGLE_GAP_DAYS = 28, 59
# Shorter stretches are typical days or weeks, unless there is only one in each year.
_SEASON_DAYS, _YEARLY_GAP_DAYS = 28, 330
_DAYS_BY_MONTH = 12 * 31


class Breaks(NamedTuple):
    """The rows that follow a gap, and whether the clock is seen to change for summer time."""

    resumed_rows: list[int]
    changes_clock: bool


def find_breaks(
    table: Table, column: int, local: Ints, spacing: Ints, step: int, reading: Reading
) -> Breaks:
    """``local`` is each row's clock time, and ``spacing`` the time to the next, in seconds."""
    odd = np.flatnonzero(spacing != step).tolist()
    changes = [i for i in odd[:_MOST_BREAKS] if _is_clock_change(local[i], spacing[i] - step, step)]
    long = [i for i in odd[:_MOST_BREAKS] if local[i + 1] - local[i] - step >= DAY_S - HOUR_S]
    gaps = _ordinary_gaps(local, long, step) if long else []
    faults = sorted(set(odd) - set(changes) - set(gaps))
    for before, last in pairwise([-1, *gaps, len(local) - 1]):
        if not faults and (own := [i for i in changes if before < i < last]):
            faults = _unpaired(own, local, spacing, local[before + 1], local[last])
    if faults:
        cause, lacking_s = _cause(local, spacing, faults[0], step), spacing[faults] - step
        if lacking_s.min() > 0 and not np.any(lacking_s % step):
            cause += gap_advice(table, lacking_s.max() / HOUR_S)
        raise table.error(cause, faults[0] + 1, column)
    if changes:
        reading.warnings.append(
            f"{table.where(changes[0] + 1, column)}: read as local time with "
            f"{len(changes)} clock change(s), so the rows are consecutive."
        )
    return Breaks([row + 1 for row in gaps], bool(changes))


def gap_advice(table: Table, longest_h: float) -> str:
    """The end of a message about gaps in a series. Only short ones are worth filling."""
    if longest_h > _LONGEST_ADVISED_GAP_H:
        return ""
    setting = table.source.advice(f"fill_gaps_h = {longest_h:g}")
    return f". To fill the gaps by interpolation, which is approximate, {setting}"


def missing_steps(local: Ints, offsets: Ints, step: int, most_h: float, *, is_zoned: bool) -> Ints:
    """How many steps are missing after each row, where they last so many hours or fewer."""
    lacking_s = np.diff(local - offsets, append=local[-1] - offsets[-1] + step) - step
    is_short = (lacking_s > 0) & (lacking_s <= most_h * HOUR_S) & (lacking_s % step == 0)
    for row in np.flatnonzero(is_short & (not is_zoned)).tolist():
        is_short[row] = not (lacking_s[row] == HOUR_S and goes_forward(local[row], step))
    return np.asarray(lacking_s * is_short // step)


def goes_forward(before_s: int, step: int) -> bool:
    """Whether clocks somewhere skip the hour after a step."""
    day = moment_of(before_s + 2 * HOUR_S)
    return _is_clock_change(before_s, HOUR_S, step) and day.day in _SPRING_DAYS.get(day.month, ())


def _cause(local: Ints, spacing: Ints, row: int, step: int) -> str:
    before, after = (f"{moment_of(local[i]):%Y-%m-%d %H:%M}" for i in (row, row + 1))
    if spacing[row] == 0:
        return f"{after} appears twice"
    if spacing[row] < 0:
        return f"{after} follows {before}; rows must be in order of time"
    cause = f"a gap or uneven step from {before} to {after}; the step is {step / HOUR_S:g} h"
    if spacing[row] > DAY_S:
        cause += ". Only whole years, leap days and the same months of every year may be left out"
    return cause


def _ordinary_gaps(local: Ints, rows: list[int], step: int) -> list[int]:
    """Those of some rows after which the dates may jump."""
    start, ordinary, skipped = moment_of(local[0]), [], {}
    for row in rows:
        resumed = moment_of(local[row + 1])
        rest = after_whole_years(moment_of(local[row] + step), resumed)
        if _is_leap_gap(rest, resumed, start):
            ordinary.append(row)
        else:
            skipped[row] = _days_of_year(local[row + 1] - DAY_S * np.arange(rest.days) - 1)
    present = np.bincount(_days_of_year(local), minlength=_DAYS_BY_MONTH) > 0
    times_skipped = np.zeros(_DAYS_BY_MONTH)
    for days in skipped.values():
        times_skipped[days] += 1
    ends = [-1, *skipped, len(local) - 1]
    for before, row, after in zip(ends, ends[1:], ends[2:], strict=False):
        days = skipped[row]
        if len(days) < _RECURRING_GAP_DAYS or present[days].sum() > SEASON_DRIFT.days:
            continue
        is_wide = len(days) >= _SINGLE_GAP_DAYS or times_skipped[days[len(days) // 2]] > 1
        shorter_s = min(row - before, after - row) * step
        if is_wide and (shorter_s >= _SEASON_DAYS * DAY_S or len(days) >= _YEARLY_GAP_DAYS):
            ordinary.append(row)
    return sorted(ordinary)


def _is_leap_gap(rest: timedelta, resumed: datetime, start: datetime) -> bool:
    """Whether the ``rest`` of a gap, after whole years, is what a year of 365 or 364 days lacks."""
    day = resumed.month, resumed.day
    if rest in (_DAY, 2 * _DAY) and day in ((1, 1), (start.month, start.day)):
        return True
    ends = resumed - rest, resumed - timedelta(seconds=1)
    return not rest or (rest == _DAY and any((end.month, end.day) == (2, 29) for end in ends))


def _days_of_year(seconds: Ints) -> Ints:
    """A number for each month and day, which is the same in every year."""
    times = seconds.astype("datetime64[s]")
    months = times.astype("datetime64[M]")
    days = (times.astype("datetime64[D]") - months).astype(np.int64)
    return np.asarray(months.astype(np.int64) % 12 * 31 + days)


def _is_clock_change(before_s: int, jump_s: int, step: int) -> bool:
    """Clocks change by one hour, on a Sunday in spring or autumn, at night."""
    before = moment_of(before_s)
    night = before.hour < 4 or before.hour >= 22
    sunday = any((before + timedelta(hours=shift)).weekday() == 6 for shift in (-1, 0, 2))
    in_season = before.month in _CLOCK_CHANGE_MONTHS
    return abs(jump_s) == HOUR_S and step <= HOUR_S and night and sunday and in_season


def _unpaired(
    changes: list[int], local: Ints, spacing: Ints, first_s: int, last_s: int
) -> list[int]:
    """In a stretch without gaps, real clock changes go forward and back in turn, twice a year."""
    shortest, longest = _SUMMER_TIME_S
    for earlier, later in pairwise(changes):
        is_in_season = shortest < local[later] - local[earlier] < longest
        if spacing[earlier] == spacing[later] or not is_in_season:
            return [later]
    if local[changes[0]] - first_s > longest:
        return changes[:1]
    return changes[-1:] if last_s - local[changes[-1]] > longest else []
