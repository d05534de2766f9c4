"""What a reader of any result must know about the calendar of its system."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from convrel.model.timeline import gaps_of

if TYPE_CHECKING:
    from convrel.model.system import System

# Each warning has this opening, by which a changed system drops those that no longer hold.
_OPENING = "Calendar: "
_DAILY_INDICES = frozenset({"lole_daily_peak", "lol_days"})
_UTC_DAYS = (
    f"{_OPENING}the times are in UTC, so days end at midnight UTC. Daily-peak LOLE, days with "
    "loss and hours a day depend on that; in case.toml or build_system, set time_zone to the "
    'zone whose midnight ends a day, such as "America/Chicago", or "UTC".'
)


def with_calendar_warnings(system: System) -> tuple[str, ...]:
    """The warnings that a system was given, and those that its calendar calls for."""
    given = (text for text in system.warnings if not text.startswith(_OPENING))
    found = [_OPENING + text for text in (*_length(system), *_gaps(system), *_scenarios(system))]
    if system.timeline.time_zone and system.timeline.start is None:
        found.append(f"{_OPENING}time_zone has no effect without dates; give times, or start.")
    if system.timeline.is_utc and system.limited:
        found.append(_UTC_DAYS)
    planned = {row.unit for row in system.maintenance}
    if due := [u.name for u in system.units if u.maintenance_weeks and u.name not in planned]:
        found.append(
            f"{_OPENING}{len(due):,} row(s) of units, such as {due[0]!r}, have maintenance_weeks "
            "but no maintenance, so they take none; convrel schedule places it."
        )
    return (*given, *found)


def day_end_warnings(system: System, keys: Iterable[str]) -> tuple[str, ...]:
    """A warning, if days end at midnight UTC only by default and one of these indices minds."""
    timeline = system.timeline
    is_due = timeline.is_utc and timeline.step_h < 24 and _UTC_DAYS not in system.warnings
    return (_UTC_DAYS,) if is_due and _DAILY_INDICES.intersection(keys) else ()


def _length(system: System) -> Iterator[str]:
    timeline, years = system.timeline, system.timeline.years
    if timeline.given_years is None:
        if not years.is_integer() or not (timeline.resumes or _is_usual(timeline.hours, years)):
            yield (
                f"the series has {timeline.hours:,.10g} hours, which is not a whole number of "
                f"years, so totals are divided by {years:.4g} and part of the year counts more "
                "often than the rest. If it holds seasons end to end, set years to their number."
            )
        return
    own = replace(timeline, given_years=None)
    is_clear = own.is_annual and (own.years.is_integer() or bool(own.resumes))
    if years == len(system.scenarios) > 1 and own.years != years:
        yield (
            f"years = {years:g} is the length of each scenario, so totals are divided by "
            f"{years:g}. If each scenario is one year or season, set years = 1."
        )
    elif is_clear and abs(own.years - years) >= 1:
        yield (
            f"totals are divided by years = {years:g}, though the series looks like "
            f"{own.years:.4g} year(s)."
        )


def _is_usual(hours: float, years: float) -> bool:
    """Whether some years are all of one length, or within two days of what the calendar gives."""
    days = round(hours / 24, 6)
    return years < 2 or days / years in (364, 366) or 365 * years - 2 <= days <= 365.25 * years + 2


def _gaps(system: System) -> Iterator[str]:
    if not system.timeline.resumes:
        return
    gaps = gaps_of(system.timeline)
    text = (
        f"the dates have {len(gaps)} gap(s), the first from {gaps[0].left_off:%Y-%m-%d} to "
        f"{gaps[0].resumed:%Y-%m-%d}. Nothing is filled in, so the gaps carry no risk"
    )
    if system.timeline.is_annual:
        text += f", and the series counts as {system.timeline.years:.4g} year(s)"
    if system.storage and any(gap.is_between_seasons for gap in gaps):
        text += ". Stores begin each season as full as they ended the last"
    yield text + "."


def _scenarios(system: System) -> Iterator[str]:
    if system.is_padded:
        lengths = system.scenario_steps * system.timeline.step_h
        yield (
            f"the scenarios have {lengths.min():,.10g} to {system.timeline.hours:,.10g} hours, and "
            "each counts with its own. Tables by period and season line them up from the first "
            "step, under the dates of the longest."
        )
