"""Tables of risk step by step and period by period, in the same columns for every engine."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from convrel.model.arrays import Floats, Ints
from convrel.model.calendar_warnings import day_end_warnings
from convrel.model.choices import Breakdown
from convrel.model.system import System
from convrel.model.timeline import PERIODS, season_numbers
from convrel.results.indices import DURATIONS, INDICES, PER_HOUR
from convrel.results.result import AnyResult, Tables

if TYPE_CHECKING:
    import pandas as pd

StepTotals = Mapping[str, Floats]
"""What each step adds to an index (``lole`` hours, ``eens`` MWh, ``lolf`` events and so on)."""

# What ``by`` may be. Each has the table ``by_<name>``, and for areas ``areas_by_<name>``.
BREAKDOWNS = get_args(Breakdown)

_TABLES = {"hourly": None} | {f"by_{period}": period for period in (*PERIODS, "season")}


def risk_tables(
    system: System, totals: StepTotals | Callable[[], StepTotals], areas: Mapping[str, StepTotals]
) -> Tables:
    """``hourly``, ``by_hour`` to ``by_year`` and ``by_season``; for areas, also with ``areas_``.

    ``totals`` may be empty, where only the areas have figures. As a function, it is called once,
    when a table is first asked for.
    """
    timeline = system.timeline
    known: dict[str | None, StepTotals] = dict(areas.items())

    def build(period: str | None, area: str | None = None) -> pd.DataFrame:
        if area not in known:
            known[area] = totals() if callable(totals) else totals
        own = known[area]
        if period is None:
            edges = np.arange(timeline.steps + 1)
            return _by_period(system, "step", edges, own, _conditions(system, area))
        if period == "season":
            return _by_season(system, own)
        return _by_period(system, period, timeline.edges(period), own, {})

    def build_areas(period: str | None) -> pd.DataFrame:
        return by_area({area: build(period, area) for area in areas})

    tables: dict[str, Callable[[], pd.DataFrame]] = {}
    for name, period in _TABLES.items():
        if totals:
            tables[name] = partial(build, period)
        if areas:
            tables[f"areas_{name}"] = partial(build_areas, period)
    return Tables(tables)


def by_area(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The tables of the areas as one, with ``area`` as its first column."""
    import pandas as pd

    return pd.concat(frames, names=["area"]).reset_index("area").reset_index(drop=True)


def with_breakdown(system: System, result: AnyResult, by: str | None) -> AnyResult:
    """A result that shows the tables of a breakdown first, and says if its days end in UTC."""
    if system.timeline.is_utc:
        keys = [key for key, estimate in result.indices.items() if estimate.value is not None]
        warnings = day_end_warnings(system, ["lol_days"] if by == "day" else keys)
        result = replace(result, warnings=(*result.warnings, *warnings))
    if by is None:
        return result
    shown = [name for name in (f"by_{by}", f"areas_by_{by}") if name in result.tables]
    notes = [_seasons_note(system)] if by == "season" else []
    return replace(result, shown=(*shown, *result.shown), notes=(*result.notes, *notes))


def step_hours(system: System) -> Floats:
    """The hours that each step stands for: fewer where some scenarios have ended."""
    if not system.is_padded:
        return np.full(system.timeline.steps, float(system.timeline.step_h))
    return system.scenario_weights @ system.counted_steps * system.timeline.step_h


def _seasons_note(system: System) -> str:
    timeline = system.timeline
    months = "; ".join(f"{name} {', '.join(map(str, own))}" for name, own in timeline.seasons)
    undated = "" if timeline.start else " Without dates, each year begins on 1 January."
    return f"The seasons add up to the indices. Their months are: {months}.{undated}"


def _conditions(system: System, area: str | None) -> dict[str, Floats]:
    """The series at each step, as a mean over the scenarios that have that step."""
    series = {"load_mw": system.load, "supply_mw": system.supply, "demand_mw": system.demand}
    values = {name: system.total_mw(own, area) for name, own in series.items() if own}
    values["net_load_mw"] = system.net_load_mw(area)
    weights = system.scenario_weights
    if not system.is_padded:
        return {name: weights @ own for name, own in values.items()}
    counted = system.counted_steps
    return {
        name: _ratio(weights @ (own * counted), weights @ counted) for name, own in values.items()
    }


def _by_period(
    system: System, label: str, edges: Ints, totals: StepTotals, extra: dict[str, Floats]
) -> pd.DataFrame:
    timeline, starts = system.timeline, edges[:-1]
    columns: dict[str, Any] = {label: np.arange(1, len(edges))}
    if label == "month":
        years = np.searchsorted(timeline.edges("year"), starts, "right")
        columns = ({"year": years} if timeline.years > 1 else {}) | {label: timeline.months[starts]}
    if (times := timeline.times) is not None:
        columns["time"] = times[starts]
    hours: Floats = np.diff(edges) * timeline.step_h
    columns |= extra or {"hours": hours}
    if system.is_padded:
        hours = np.add.reduceat(step_hours(system), starts)
    sums = {key: np.add.reduceat(values, starts) for key, values in totals.items()}
    return _frame(columns, sums, hours)


def _by_season(system: System, totals: StepTotals) -> pd.DataFrame:
    """A row for each season that has steps. Unlike a period's, its figures are per year."""
    timeline, numbers = system.timeline, season_numbers(system.timeline)
    present = np.unique(numbers)

    def per_year(values: Floats) -> Floats:
        return np.bincount(numbers, values)[present] / timeline.years

    hours = per_year(step_hours(system))
    columns = {"season": [timeline.seasons[number][0] for number in present], "hours": hours}
    return _frame(columns, {key: per_year(values) for key, values in totals.items()}, hours)


def _frame(columns: dict[str, Any], sums: dict[str, Floats], hours: Floats) -> pd.DataFrame:
    import pandas as pd

    sums |= {key: _ratio(sums[source], hours) for key, source in PER_HOUR.items() if source in sums}
    for key, (spent, entries) in DURATIONS.items():
        if spent in sums and entries in sums:
            sums[key] = _ratio(sums[spent], sums[entries])
    ordered = {key: sums[key] for key in INDICES if key in sums}
    return pd.DataFrame(columns | ordered | sums)


def _ratio(above: Floats, below: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray(np.divide(above, below, out=np.full(len(above), np.nan), where=below > 0))
