"""The tables of a report, with words for headers and the digits that each figure supports."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from convrel.model.system import System
from convrel.model.weather import FAILING_TABLES, mean_rate
from convrel.report.dates import dates_of
from convrel.results.assessment import Assessment
from convrel.results.display import as_shown
from convrel.results.estimate import Estimate, bracket_text
from convrel.results.indices import INDICES
from convrel.results.result import Indices, Result, doubt_of, is_sampled

HEADLINE = ("lole", "eens", "lolf", "lold", "lole_daily_peak", "lol_days", "neue")
_MOST_ROWS, _RISKIEST_STEPS = 300, 10
# For headers and for cells that are keys. {per} is the year, or the period.
_WORDS = {key: index.label for key, index in INDICES.items()} | {
    "lole": "LOLE, h/{per}",
    "eens": "EENS, MWh/{per}",
    "lolf": "LOLF, events/{per}",
    "longest_event": "Longest event",
    "deepest_hour": "Deepest loss",
    "std": "Standard deviation",
    "p_zero": "Chance of none",
    "50%": "Median year",
    "75%": "1 in 4",
    "90%": "1 in 10",
    "95%": "1 in 20",
    "99%": "1 in 100",
    "cvar95": "Mean of the worst 5%",
    "z": "Gap, in standard errors",
    "value": "Simulated",
    "lole_if_retired": "LOLE if one retires, h/{per}",
    "eens_if_retired": "EENS if one retires, MWh/{per}",
    "lole_gain_if_firm": "Hours saved if one never failed",
    "eens_gain_if_firm": "MWh saved if one never failed",
    "lole_added": "LOLE that it adds, h/{per}",
    "eens_added": "EENS that it adds, MWh/{per}",
    "eens_at_limit": "EENS while it is full, MWh/{per}",
    "eens_from_outage": "EENS from its outages, MWh/{per}",
    "hours_at_limit": "Hours full in a shortage",
    "marginal_elcc": "Marginal ELCC",
    "dlol": "Output in hours of loss",
    "place_factor": "Worth of its place",
    "technology": "Class",
    "mttr_h": "Repair time, h",
    "self_discharge_per_h": "Self-discharge per hour",
    "interest_per_h": "Interest per hour",
    "limited": "time-limited",
    "without": "Without them",
    "unlimited": "If they never ran out",
}
_KEY_COLUMNS = ("index", "kind", "resources")
_SUFFIXES = {
    "_mw": ", MW",
    "_mwh": ", MWh",
    "_h": ", h",
    "_low": ", at least",
    "_high": ", at most",
}


class PageTable(NamedTuple):
    """Text for the page. ``more`` rows are not shown."""

    headers: list[str]
    rows: list[list[str]]
    more: int = 0


def figure_text(figure: Estimate | float, digits: int = 4) -> str:
    """A number for a reader, with its error if it was sampled."""
    if isinstance(figure, Estimate) and (figure.std_error or figure.bound or figure.value is None):
        return _with_commas(figure.digits)
    value = float(figure)
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"


def _with_commas(text: str) -> str:
    return re.sub(r"(?<![\d.])\d{4,}", lambda number: f"{int(number[0]):,}", text)


def table_of(frame: pd.DataFrame, system: System, *, rounded: bool = False) -> PageTable:
    """The first rows of any table."""
    per = "yr" if system.timeline.is_annual else "period"
    shown = as_shown(frame[:_MOST_ROWS], is_sampled=rounded)
    for name in (name for name in _KEY_COLUMNS if name in shown):
        shown[name] = [_WORDS.get(key, key).partition(",")[0] for key in shown[name]]
    rows = [list(map(_cell, row)) for row in shown.itertuples(index=False)]
    headers = [_header(str(name)).replace("{per}", per) for name in shown.columns]
    return PageTable(headers, rows, len(frame) - len(rows))


def own_table(result: Result, name: str, system: System) -> PageTable:
    """One of a result's tables. A distribution's are too wide for a page with their errors."""
    frame = result.tables[name]
    if result.kind == "distribution":
        frame = frame.drop(columns=frame.filter(like="_std_error").columns)
    return table_of(frame, system, rounded=is_sampled(result))


def _header(name: str) -> str:
    if name in _WORDS:
        return _WORDS[name]
    for suffix, words in _SUFFIXES.items():
        if name.endswith(suffix):
            return _header(name.removesuffix(suffix)) + words
    return name[:1].upper() + name[1:].replace("_", " ")


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return figure_text(value) if np.isfinite(value) else "no limit"
    return _with_commas(value) if " ± " in str(value) else str(value)


def has_index(indices: Indices, key: str) -> bool:
    """Whether there is a figure for it."""
    return key in indices and indices[key].value is not None


def side_by_side(scopes: Sequence[tuple[str, Indices]]) -> PageTable:
    """The main indices of some cases, areas or buses."""
    units = {
        key: indices[key].unit
        for key in HEADLINE
        for _, indices in scopes
        if has_index(indices, key)
    }
    rows = [
        [name, *(_with_bracket(indices[key]) if has_index(indices, key) else "" for key in units)]
        for name, indices in scopes
    ]
    headers = ["", *(f"{INDICES[key].label}, {unit}" for key, unit in units.items())]
    if any(doubts := [doubt_of(indices) for _, indices in scopes]):
        headers.append("Doubt")
        rows = [[*row, doubt] for row, doubt in zip(rows, doubts, strict=True)]
    return PageTable(headers, rows[:_MOST_ROWS], max(len(rows) - _MOST_ROWS, 0))


def _with_bracket(estimate: Estimate) -> str:
    text = figure_text(estimate)
    return f"{text} ({bracket_text(estimate)})" if estimate.bracket else text


def riskiest_steps(system: System, result: Assessment) -> PageTable:
    """The margin is the capacity of the units before forced outages, less net load."""
    steps = result.hourly.nlargest(_RISKIEST_STEPS, "lolp")
    rows = steps["step"].to_numpy() - 1
    capacity_mw = 0.0 * rows
    for group in system.unit_groups:
        factor = system.capacity_factor(group)
        weights = system.scenario_weights if factor is not None and len(factor) > 1 else [1.0]
        share = 1.0 if factor is None else weights @ factor[:, rows]
        capacity_mw += group.size * group.unit.capacity_mw * share
    steps = steps.assign(
        when=dates_of(system.timeline, rows), margin_mw=capacity_mw - steps["net_load_mw"]
    )
    names = ("when", "load_mw", "supply_mw", "demand_mw", "margin_mw", "lolp", "epns")
    frame = steps[[name for name in names if name in steps]]
    frame = frame.rename(columns={"lolp": "chance of loss", "epns": "mean MW lost"})
    return table_of(frame, system, rounded=is_sampled(result))


def described(rows: Sequence[Any], system: System) -> PageTable:
    """The fields that some record sets. An override is named, since it has no one value."""
    columns = {}
    for field in fields(rows[0]):
        cells = [getattr(row, field.name) for row in rows]
        if field.name == "overrides":
            changing = [", ".join(_header(series.name) for series in own) for own in cells]
            columns["changes with time"] = [text or None for text in changing]
        elif field.name == "efficiency" or any(cell != field.default for cell in cells):
            columns[field.name] = [", ".join(own) if type(own) is tuple else own for own in cells]
    return table_of(pd.DataFrame(columns).dropna(axis=1, how="all"), system)


def changing_rates(system: System) -> PageTable:
    """A row for each outage rate that changes, with the components that follow it."""
    followers = defaultdict(list)
    for row in (row for table in FAILING_TABLES for row in getattr(system, table)):
        if changing := system.changing_rate(row):
            followers[changing].append(row)
    frame = pd.DataFrame(
        {
            "followed by": rows[0].name + (f" and {len(rows) - 1} more" if rows[1:] else ""),
            "follows": rows[0].outage_profile or rows[0].technology,
            "lowest": float(changing.rate.min()),
            "mean": mean_rate(system, changing),
            "highest": float(changing.rate.max()),
        }
        for changing, rows in followers.items()
    )
    return table_of(frame, system)
