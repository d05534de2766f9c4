"""The steps of a study, and the hours, days, weeks, months and years that they fall in."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from convrel.model.arrays import Ints
from convrel.model.choices import Period
from convrel.model.clock import (
    DAY_S,
    after_whole_years,
    anniversary,
    clock_shifts_s,
    on_clock,
    seconds_of,
    zone_of,
)
from convrel.model.errors import InputError, check_choice, check_count, check_range
from convrel.model.limits import MAX_STEPS
from convrel.model.seasons import DEFAULT_SEASONS, Seasons, checked_seasons
from convrel.model.years import (
    LONGEST_YEAR_H,
    SHORTEST_YEAR_H,
    edges_at_anniversaries,
    edges_of_equal_shares,
    years_in,
    years_of_seasons,
)

PERIODS = get_args(Period)
_SECONDS = {"hour": 3600, "day": DAY_S, "week": 7 * DAY_S}
_MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
# Whole years aside, a gap longer than this is one between seasons.
_LEAP_GAP = timedelta(days=3)


@dataclass(frozen=True, kw_only=True)
class Timeline:
    """Equal steps of time. The last wraps to the first.

    A step belongs to the day, month and year in which it begins.

    Parameters
    ----------
    steps, step_h
        How many steps there are, and the hours of each.
    start
        When the first step begins. Without it, every year begins at midnight on 1 January.
    resumes
        A pair for each gap in the dates: the number of steps before it, and when the next begins.
    time_zone
        Dates are on its clock, summer time included, and any with an offset are converted to it.
        Without a zone the clock never changes.
    is_utc
        Whether a clock without a zone is known to be UTC.
    given_years
        How many years the series stands for, where its length or its dates do not say.
    seasons
        The months of each season, as pairs or as a mapping from its name.

    References
    ----------
    The manual's page "The calendar".

    Examples
    --------
    >>> convrel.Timeline(steps=17_520, step_h=0.5).years
    1.0
    """

    steps: int
    step_h: float = 1.0
    start: datetime | None = None
    resumes: tuple[tuple[int, datetime], ...] = ()
    time_zone: str | None = None
    is_utc: bool = field(default=False, compare=False)
    given_years: float | None = None
    seasons: Seasons = DEFAULT_SEASONS

    def __post_init__(self) -> None:
        check_count("number of steps", self.steps, 1, MAX_STEPS)
        check_range("step_h", self.step_h, 1 / 3600, LONGEST_YEAR_H)
        if self.given_years is not None:
            check_range("years", self.given_years, 0, self.steps, above_low=True)
        if self.seasons is not DEFAULT_SEASONS:
            object.__setattr__(self, "seasons", checked_seasons(self.seasons))
        self._set_clock()
        if self.resumes:
            self._check_resumes()

    def _set_clock(self) -> None:
        zone = None if self.time_zone is None else zone_of(self.time_zone)
        if self.start is None:
            return
        was_utc = self.is_utc

        def local(moment: datetime) -> datetime:
            is_bare_utc = was_utc and moment.tzinfo is None
            return on_clock(moment.replace(tzinfo=UTC) if is_bare_utc else moment, zone)

        is_utc = was_utc or self.start.tzname() == "UTC"
        object.__setattr__(self, "is_utc", is_utc and zone is None)
        object.__setattr__(self, "start", local(self.start))
        object.__setattr__(self, "resumes", tuple((step, local(at)) for step, at in self.resumes))

    def _check_resumes(self) -> None:
        if self.start is None:
            raise InputError("a timeline with resumes needs a start", field="resumes")
        for (before, _), (step, _) in pairwise(((0, self.start), *self.resumes)):
            check_count("the step of a gap", step, before + 1, self.steps - 1)
        for gap in gaps_of(self):
            if gap.resumed <= gap.left_off:
                message = (
                    f"the timeline resumes at {gap.resumed}, which is not after {gap.left_off}"
                )
                raise InputError(message, field="resumes")

    @property
    def hours(self) -> float:
        """The length of the whole timeline, without its gaps."""
        return self.steps * self.step_h

    @cached_property
    def is_annual(self) -> bool:
        """Whether indices are means per year, as opposed to totals for a shorter period."""
        if round(self.hours, 6) >= SHORTEST_YEAR_H or self.given_years is not None:
            return True
        return bool(self._season_starts)

    @cached_property
    def years(self) -> float:
        """What a total is divided by: 8736 to 8784 hours are one year, a shorter period is 1.

        Dated seasons count as the years that they are from.
        """
        if self.given_years is not None:
            return float(self.given_years)
        if self.resumes and self._season_starts:
            return years_of_seasons(self._anniversaries)
        return years_in(self.hours) if self.is_annual else 1.0

    @property
    def times(self) -> NDArray[np.datetime64] | None:
        """When each step begins, or None without dates."""
        return None if self.start is None else self._clock_s.astype("datetime64[s]")

    @cached_property
    def months(self) -> Ints:
        """The calendar month of each step, from 1 to 12."""
        if (times := self.times) is not None:
            return times.astype("datetime64[M]").astype(np.int64) % 12 + 1
        days = self._elapsed_s() // DAY_S
        months = np.empty(self.steps, np.int64)
        for first, stop in pairwise(self.edges("year")):
            lengths = _MONTH_DAYS.copy()
            lengths[1] += round((stop - first) * self.step_h) == LONGEST_YEAR_H
            ends = np.cumsum(lengths)[:-1]
            months[first:stop] = np.searchsorted(ends, days[first:stop] - days[first], "right") + 1
        return months

    def edges(self, period: str) -> Ints:
        """The first step of each hour, day, week, month or year, and then the number of steps.

        Weeks and years are counted from the first day of the timeline.
        """
        check_choice("period", period, PERIODS)
        if period not in self._edges:
            self._edges[period] = self._find_edges(period)
        return self._edges[period]

    def numbers(self, period: str) -> Ints:
        """The hour, day, week, month or year that each step is in, counted from 0."""
        lengths = np.diff(self.edges(period))
        return np.repeat(np.arange(len(lengths)), lengths)

    def _find_edges(self, period: str) -> Ints:
        if period == "year":
            return self._year_edges()
        step_s, is_steady = self.step_h * 3600, not (self.resumes or self.time_zone)
        if is_steady and period in _SECONDS and _SECONDS[period] % step_s == 0 == step_s % 1:
            # Every period but the first and the last has the same number of steps.
            length = _SECONDS[period] // int(step_s)
            after_midnight_s = seconds_of(self.start) % DAY_S if self.start else 0
            elapsed = after_midnight_s % _SECONDS[period] // int(step_s)
            edges = np.arange(-elapsed, self.steps + length, length)
            edges[0], edges[-1] = 0, self.steps
            return edges
        labels = self._labels(period)
        changes = np.flatnonzero(labels[1:] != labels[:-1]) + 1
        return np.concatenate(([0], changes, [self.steps]))

    def _labels(self, period: str) -> NDArray[np.generic]:
        """Something for each step that changes with the period."""
        if period == "month":
            times = self.times
            if times is None:
                return self.months + 12 * self.numbers("year")
            return times.astype("datetime64[M]")
        # An hour that the clock repeats is still two hours.
        clock_s = self._read_clock_s(changing=False) if period == "hour" else self._clock_s
        return np.asarray((clock_s - clock_s[0] // DAY_S * DAY_S) // _SECONDS[period])

    def _year_edges(self) -> Ints:
        count = int(np.ceil(self.years))
        if self.start is not None:
            end = self.start + timedelta(seconds=round(self.hours * 3600))
            follows_dates = not self.years.is_integer() or end == anniversary(self.start, count)
            if self._season_starts and self.given_years is None:
                return self._anniversaries
            if (follows_dates or self.resumes) and len(self._anniversaries) == count + 1:
                return self._anniversaries
        return edges_of_equal_shares(self._elapsed_s(), self.step_h, self.years)

    @cached_property
    def _edges(self) -> dict[str, Ints]:
        return {}

    @cached_property
    def _season_starts(self) -> list[datetime]:
        return [gap.resumed for gap in gaps_of(self) if gap.is_between_seasons]

    @cached_property
    def _anniversaries(self) -> Ints:
        return edges_at_anniversaries(self._clock_s, self._season_starts)

    def _elapsed_s(self) -> Ints:
        return np.asarray(np.rint(np.arange(self.steps) * (self.step_h * 3600)), np.int64)

    @cached_property
    def _clock_s(self) -> Ints:
        return self._read_clock_s(changing=True)

    def _read_clock_s(self, *, changing: bool) -> Ints:
        """What the clock shows as each step begins; unless ``changing``, it ignores summer time."""
        clock_s = self._elapsed_s()
        for first, stop, start in stretches_of(self):
            own = clock_s[first:stop]
            own -= own[0]
            if changing and self.time_zone:
                own += clock_shifts_s(start, own, zone_of(self.time_zone))
            own += seconds_of(start)
        return clock_s


class Gap(NamedTuple):
    """When one stretch of a timeline ends, and when the next begins."""

    left_off: datetime
    resumed: datetime

    @property
    def is_between_seasons(self) -> bool:
        """Whether it skips more than whole years and a day or two, such as 29 February."""
        left_off = self.left_off - timedelta(hours=1)  # it may be on summer time
        return after_whole_years(left_off, self.resumed) > _LEAP_GAP


def stretches_of(timeline: Timeline) -> list[tuple[int, int, datetime]]:
    """Each run of dated steps without a gap: its first step, the one after its last, its start."""
    if timeline.start is None:
        return []
    firsts = ((0, timeline.start), *timeline.resumes)
    stops = (*(step for step, _ in timeline.resumes), timeline.steps)
    return [(first, stop, start) for (first, start), stop in zip(firsts, stops, strict=True)]


def gaps_of(timeline: Timeline) -> list[Gap]:
    """The gaps in the dates."""
    return [
        Gap(start + timedelta(hours=(stop - first) * timeline.step_h), resumed)
        for (first, stop, start), (_, _, resumed) in pairwise(stretches_of(timeline))
    ]


def numbers_in_year(timeline: Timeline, period: str) -> Ints:
    """The day, week or month of the year of each step, from 1. Week 1 is 1 to 7 January."""
    if period == "month":
        return timeline.months
    if (times := timeline.times) is not None:
        days = (times.astype("datetime64[D]") - times.astype("datetime64[Y]")).astype(np.int64)
    else:
        steps = np.arange(timeline.steps) - timeline.edges("year")[timeline.numbers("year")]
        days = np.rint(steps * (timeline.step_h * 3600)).astype(np.int64) // DAY_S
    return np.asarray(days // (7 if period == "week" else 1) + 1)


def season_numbers(timeline: Timeline) -> Ints:
    """The place in ``seasons`` of each step's season."""
    of_month = np.zeros(13, np.int64)
    for number, (_, months) in enumerate(timeline.seasons):
        of_month[list(months)] = number
    return of_month[timeline.months]
