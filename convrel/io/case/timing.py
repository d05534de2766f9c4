"""The timeline of a case: its settings, and the dates and lengths that its series must share."""

import math
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone
from typing import Any

import numpy as np

from convrel.io.tabular.axis import TimeAxis
from convrel.io.tabular.layouts.steps import at_step
from convrel.io.tabular.series import SeriesTable
from convrel.io.tabular.source import Reading, quoted
from convrel.model.arrays import Floats, Ints
from convrel.model.clock import anniversary, apart_in_the_year, on_clock, seconds_of, zone_of
from convrel.model.errors import InputError
from convrel.model.seasons import DEFAULT_SEASONS
from convrel.model.timeline import Timeline, stretches_of
from convrel.model.years import SEASON_DRIFT, SHORTEST_YEAR_H

_USUAL_STEPS_H = (0.25, 0.5, 1, 3, 24)
_HOURS_OF_A_YEAR = frozenset({8736, 8760, 8784})


@dataclass(frozen=True, kw_only=True)
class TimeSettings:
    """The settings of a case that bear on its timeline."""

    step_h: float | None = None
    start: datetime | None = None
    time_zone: str | None = None
    years: float | None = None
    seasons: Any = DEFAULT_SEASONS


def at_one_step(
    settings: TimeSettings, files: list[SeriesTable], reading: Reading
) -> list[SeriesTable]:
    """The files at the step of the load. A step that nothing gives is assumed, which is said."""
    load = load_of(files)
    step_h = settings.step_h or load.axis.step_h or 1.0
    files = [file if file is load else at_step(file, step_h, load, reading) for file in files]
    is_known = settings.step_h or any(file.axis.step_h for file in files)
    is_evident = load.roles.keys() & {"hour", "day", "week", "month"} or (
        load.table.source.path is None or set(load.lengths) <= _HOURS_OF_A_YEAR
    )
    if not (is_known or is_evident):
        text = "There are no times, so each row is taken as one hour; if it is not, give step_h"
        load.table.doubt(text, reading)
    return files


def timeline_of(settings: TimeSettings, files: list[SeriesTable], reading: Reading) -> Timeline:
    """The steps of the load, which every other series must share."""
    load = load_of(files)
    stepped = [load, *(file for file in files if not file.monthly and file is not load)]
    step_h = settings.step_h if settings.step_h is not None else load.axis.step_h or 1.0
    try:
        undated = Timeline(steps=max(load.lengths), step_h=step_h)
    except InputError as error:
        raise load.table.error(str(error)) from error
    undated = replace(
        undated, time_zone=settings.time_zone, given_years=settings.years, seasons=settings.seasons
    )
    dated = [file for file in stepped if file.axis.start]
    dated.sort(key=lambda file: not file.axis.has_year)
    timeline = _with_dates(undated, settings.start, dated[0] if dated else None, reading)
    for file in stepped:
        with reading.collecting():
            _check_step(file, load, step_h, is_set=settings.step_h is not None)
            _check_length(file, load, timeline, reading)
            if file.axis.start and (file.axis.has_year or not settings.start):
                _check_dates(file, dated[0], timeline, any_year=bool(load.scenarios))
            _note_scenario_starts(file, reading)
    return timeline


def load_of(files: list[SeriesTable]) -> SeriesTable:
    """The first file of load, which sets the steps."""
    return next(file for file in files if file.table.source.table == "load")


def months_by_block(load: SeriesTable, timeline: Timeline, reading: Reading) -> Ints:
    """The month of each step: for each of the load's scenarios if they differ in length."""
    if timeline.start is None and timeline.given_years and len(set(timeline.months.tolist())) < 12:
        reading.warnings.append(
            "Without dates each season begins on 1 January, which sets the months of a monthly "
            "profile. If they begin on another day, set start."
        )
    if len(set(load.lengths)) == 1:
        return timeline.months[None]
    rows = []
    for axis, steps in zip(load.axes, load.lengths, strict=True):
        resumes = tuple(gap for gap in timeline.resumes if gap[0] < steps)
        own = replace(timeline, steps=steps, resumes=resumes)
        months = (_on_axis(own, axis) if axis.start else own).months
        rows.append(np.pad(months, (0, timeline.steps - steps), "edge"))
    return np.array(rows)


def fitted(values: Floats, lengths: list[int], timeline: Timeline) -> Floats:
    """Blocks of these lengths, each cut to the timeline or continued by repeating its last day."""
    if set(lengths) == {timeline.steps}:
        return values
    steps, per_day = np.arange(timeline.steps), max(round(24 / timeline.step_h), 1)
    own = np.array(lengths)[:, None]
    rows = np.where(steps < own, steps, own - per_day + (steps - own) % per_day)
    return np.take_along_axis(values, rows.clip(0), axis=1)


def _with_dates(
    undated: Timeline, start: datetime | None, file: SeriesTable | None, reading: Reading
) -> Timeline:
    """The dates of a file, in the year of any ``start``; or else those that follow from that."""
    if file is None:
        return _as_yearly_seasons(replace(undated, start=start), reading)
    timeline = _on_axis(undated, file.axis)
    assert timeline.start is not None
    if _is_standard_time(undated, file.axis):
        reading.warnings.append(
            f"{file.table.label}: the times have no offset and no clock change, so they are read "
            f"as standard time in {undated.time_zone}. If they are in UTC, put UTC in their header."
        )
    if start is None:
        if not file.axis.has_year:
            reading.notes.append(
                f"{file.table.label} names no year, so {timeline.start.year} stands in."
            )
        return timeline
    start = on_clock(start, zone_of(undated.time_zone) if undated.time_zone else None)
    years = start.year - timeline.start.year
    resumes = tuple((step, anniversary(moment, years)) for step, moment in timeline.resumes)
    return replace(timeline, start=start, resumes=resumes)


def _is_zoned(axis: TimeAxis) -> bool:
    return axis.start is not None and axis.start.tzinfo is not None


def _as_yearly_seasons(timeline: Timeline, reading: Reading) -> Timeline:
    """With ``start`` and ``years`` but no times, each season begins on the same day of its year."""
    years = timeline.years
    is_seasons = years > 1 and years.is_integer() and timeline.hours < years * SHORTEST_YEAR_H
    if timeline.start is None or not is_seasons:
        return timeline
    reading.notes.append(f"Each of the {years:g} seasons begins on {timeline.start:%d %B}.")
    firsts = enumerate(timeline.edges("year")[1:-1].tolist(), start=1)
    return replace(timeline, resumes=tuple((s, anniversary(timeline.start, n)) for n, s in firsts))


def _on_axis(timeline: Timeline, axis: TimeAxis) -> Timeline:
    """The timeline with the dates of one table."""
    assert axis.start is not None
    moments = [(0, axis.start), *(gap for gap in axis.resumes if gap[0] < timeline.steps)]
    if timeline.time_zone and _is_standard_time(timeline, axis):
        zone = zone_of(timeline.time_zone)
        for place, (step, moment) in enumerate(moments):
            offset = (zone.utcoffset(moment) or timedelta()) - (zone.dst(moment) or timedelta())
            moments[place] = step, moment.replace(tzinfo=timezone(offset))
    return replace(timeline, start=moments[0][1], resumes=tuple(moments[1:]), is_utc=False)


def _is_standard_time(timeline: Timeline, axis: TimeAxis) -> bool:
    """Whether bare times run straight through a change of the zone's clock."""
    if not timeline.time_zone or _is_zoned(axis) or axis.changes_clock or timeline.step_h >= 24:
        return False
    resumes = tuple(gap for gap in axis.resumes if gap[0] < timeline.steps)
    local = replace(timeline, start=axis.start, resumes=resumes, is_utc=False)
    return bool(np.any(local.times != replace(local, time_zone=None).times))


def _check_step(file: SeriesTable, load: SeriesTable, step_h: float, *, is_set: bool) -> None:
    own_h = file.axis.step_h
    if own_h is not None and not math.isclose(own_h, step_h, rel_tol=1e-6):
        other = "step_h" if is_set else f"the step of {load.table.label}"
        cause = f"its step is {own_h:g} h, but {other} is {step_h:g} h"
        if file is not load:
            cause += "; one must be a multiple of the other, and the two span the same time"
        raise file.table.error(cause)


def _check_length(
    file: SeriesTable, load: SeriesTable, timeline: Timeline, reading: Reading
) -> None:
    """Beside weather years of different lengths, a series may have the length of any of them."""
    label, own, wanted = load.table.label, set(file.lengths), set(load.lengths)
    if file.scenarios and set(file.scenarios) == set(load.scenarios):
        of_load = dict(zip(load.scenarios, load.lengths, strict=True))
        for name, steps in zip(file.scenarios, file.lengths, strict=True):
            if steps != of_load[name]:
                raise file.table.error(
                    f"scenario {name!r} ends after {steps} steps, but in {label} it has "
                    f"{of_load[name]}; all series need the same length"
                )
    elif not own & wanted:
        cause = f"series {file.series[0].name!r} ends after {max(own)} steps, but {label} has "
        cause += f"{timeline.steps}; all series need the same length"
        own_h = timeline.hours / max(own)
        if file.axis.step_h is None and any(math.isclose(own_h, h) for h in _USUAL_STEPS_H):
            advice = file.table.source.advice(f"step_h = {own_h:g}")
            cause += f". If it spans the same time in steps of {own_h:g} h, {advice}"
        raise file.table.error(cause, len(file.table.rows) - 1)
    elif len(own | wanted) > 1:
        effects = []
        if min(own) < max(wanted):
            effects.append("its last day is repeated where the load is longer")
        if max(own) > min(wanted):
            effects.append("its last rows are unused where the load is shorter")
        reading.warnings.append(
            f"{file.table.label} is paired with {label} row by row from the first, so "
            f"{', and '.join(effects)}."
        )


def _check_dates(
    file: SeriesTable, basis: SeriesTable, timeline: Timeline, *, any_year: bool
) -> None:
    """Weather years keep their own dates, so only their place in the year must agree."""
    axis, start = file.axis, timeline.start
    assert axis.start is not None and basis.axis.start is not None and start is not None
    if not timeline.time_zone and _is_zoned(axis) and _is_zoned(basis.axis):
        zone = basis.axis.start.tzinfo
        resumes = tuple((step, moment.astimezone(zone)) for step, moment in axis.resumes)
        axis = axis._replace(start=axis.start.astimezone(zone), resumes=resumes)
    own = _on_axis(timeline, axis)
    assert own.start is not None
    any_year |= bool(file.scenarios) or not axis.has_year
    if own.start.timetuple()[any_year:6] != start.timetuple()[any_year:6]:
        raise file.table.error(
            f"it starts at {own.start:%Y-%m-%d %H:%M}, but the case starts at "
            f"{start:%Y-%m-%d %H:%M}. {_start_advice(file, own.start, start)}",
            0,
        )
    for step in sorted({step for step, _ in (*own.resumes, *timeline.resumes)}):
        ours, theirs = _moment_at(own, step), _moment_at(timeline, step)
        is_near = abs(seconds_of(ours) - seconds_of(theirs)) <= 3600  # summer time
        if not is_near and not (any_year and apart_in_the_year(ours, theirs) <= SEASON_DRIFT):
            raise file.table.error(
                f"its step {step + 1} is at {ours:%Y-%m-%d %H:%M}, but that of the case is at "
                f"{theirs:%Y-%m-%d %H:%M}; all series need the same gaps"
            )


def _start_advice(file: SeriesTable, own: datetime, start: datetime) -> str:
    """Rows may be paired by position only where that shifts them by whole years."""
    source = file.table.source
    if own.timetuple()[1:6] == start.timetuple()[1:6]:
        times = [file.table.name_of(c) for role, c in file.roles.items() if role != "scenario"]
        setting = f"ignore = {quoted(times)} and step_h = {file.axis.step_h or 1:g}"
        return f"To use another year's series row by row, {source.advice(setting)}"
    if abs(own - start) <= timedelta(hours=14):
        return (
            "If the clocks differ, give each file's offset, as in the header 'time (UTC+1)', and "
            "cut them to the same span; if one's times end their steps, set its stamps"
        )
    return "Cut the files to the same span"


def _moment_at(timeline: Timeline, step: int) -> datetime:
    first, _, start = next(own for own in stretches_of(timeline) if step < own[1])
    return start + timedelta(hours=(step - first) * timeline.step_h)


def _note_scenario_starts(file: SeriesTable, reading: Reading) -> None:
    """All scenarios share one calendar, which is wrong for one that starts in another season."""
    for name, axis in zip(file.scenarios, file.axes, strict=False):
        if axis.start and file.axis.start:
            own, shared = on_clock(axis.start, None), on_clock(file.axis.start, None)
            if apart_in_the_year(own, shared) > SEASON_DRIFT:
                reading.warnings.append(
                    f"{file.table.label}: scenario {name!r} starts on {own:%d %B}, but months and "
                    f"maintenance follow one calendar for all, from {shared:%d %B}."
                )
                return
