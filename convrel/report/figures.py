"""Figures of results. Several years are folded into one, so that a figure's size is bounded."""

from __future__ import annotations

import calendar
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from convrel.model.errors import InputError
from convrel.report.dates import COMMON_YEAR
from convrel.report.style import (
    AMBER,
    BLUE,
    RED,
    RISK_SCALE,
    Figure,
    as_text,
    bars,
    error_bars,
    figure,
    ranked_bars,
)
from convrel.results.result import Result

_MOST_POINTS, _MOST_BARS = 1500, 16
_EVENT_SIZES = {"duration": "Hours", "depth": "Deepest loss, MW", "energy": "MWh lost"}
_STATES = (("At risk", RED), ("Marginal", AMBER))


def figures(result: Result) -> dict[str, Any]:
    """Every plotly figure that a result has the tables for.

    Parameters
    ----------
    result
        That of `assess`, `simulate`, `outage_table`, `distribution`, `rank_units` or `accredit`.

    Returns
    -------
    dict
        A ``plotly.graph_objects.Figure`` for each name, such as ``heat_map`` and ``by_month``.

    References
    ----------
    The manual's page "Reports and export".

    Examples
    --------
    >>> convrel.figures(convrel.assess("rts79"))["heat_map"].write_html("heat-map.html")
    """
    import plotly.graph_objects as go

    if not (makers := makers_for(result)):
        raise InputError("this kind of result has tables, but no figures")
    return {name: go.Figure(make()).update_layout(template="none") for name, make in makers.items()}


def makers_for(result: Result) -> dict[str, Callable[[], Figure]]:
    """What draws each of those figures, by name."""
    makers: dict[str, Callable[[Result], Figure]] = {}
    tables = result.tables
    if "hourly" in tables and "by_year" in tables:
        makers |= {"heat_map": _heat_map, "by_month": _by_month, "by_hour_of_day": _by_hour_of_day}
        makers["by_month_and_hour"] = _by_month_and_hour
        if "marginal_probability" in result.indices:
            makers |= {"well_being_by_month": _well_being_by_month, "well_being": _well_being}
        if "by_scenario" in tables and len(tables["by_scenario"]) > 1:
            makers["by_scenario"] = _by_scenario
        if len(tables["by_year"]) > 1:
            makers["by_year"] = _by_year
    if len(result.areas) > 1:
        makers["by_area"] = _by_area
    for size in _EVENT_SIZES:
        if f"event_{size}" in tables and len(tables[f"event_{size}"]):
            makers[f"event_{size}"] = partial(_events, size=size)
    if "outages" in tables:
        makers["outage_curve"] = _outage_curve
    if "distributions" in result.details:
        makers["distribution"] = _distribution
    makers |= {"ranking": _ranking} if "ranking" in tables else {}
    makers |= {"accreditation": _accreditation} if "accreditation" in tables else {}
    return {name: partial(make, result) for name, make in makers.items()}


def _steps(result: Result) -> pd.DataFrame:
    """The risk of each step, with its day of the year and its hour of the day."""
    steps, years = result.tables["hourly"], result.tables["by_year"]
    hours = years["hours"].to_numpy()
    elapsed = (np.arange(len(steps)) * (hours.sum() / len(steps))).round(6)
    year_starts = (hours.cumsum() - hours).round(6)
    year = np.searchsorted(year_starts, elapsed, "right") - 1
    clock = elapsed - year_starts[year]
    months = result.tables["by_month"]
    month_ends = months["hours"].to_numpy().cumsum().round(6)[:-1]
    month = months["month"].to_numpy()[np.searchsorted(month_ends, elapsed, "right")]
    if "time" in steps:
        midnights = years["time"].to_numpy().astype("datetime64[D]")
        clock = (steps["time"].to_numpy() - midnights[year]) / np.timedelta64(1, "h")
    day, hour = (clock // 24).astype(int) + 1, (clock % 24).astype(int)
    return steps.assign(day=day, hour=hour, month=month)


def _day_axis(result: Result, days: pd.Index[Any]) -> dict[str, Any]:
    """Days of the series' year, labelled with the dates that they have in the first."""
    steps = result.tables["hourly"]
    first = steps["time"].to_numpy()[0] if "time" in steps else COMMON_YEAR
    dates = pd.DatetimeIndex(first.astype("datetime64[D]") + days.to_numpy() - 1)
    labels = {str(day): f"{date.day} {date:%b}" for day, date in zip(days, dates, strict=True)}
    starts = days[dates.day == 1]
    ticks = starts[:: 1 + len(starts) // 7] if len(starts) > 2 else days[:: 1 + len(days) // 6]
    return {"tickvals": ticks.to_numpy(), "labelalias": labels, "ticks": "outside"}


def _per_year(result: Result, key: str, totals: Any) -> Any:
    """Totals over the whole series, as the parts of an index."""
    return totals * ((result.indices[key].value or 0.0) / (np.nansum(totals.to_numpy()) or 1.0))


def _hours_title(result: Result) -> str:
    return f"Hours of loss, {result.lole.unit}"


def _heat_map(result: Result) -> Figure:
    grid = _steps(result).pivot_table(values="lolp", index="hour", columns="day")
    if "time" in result.tables["hourly"] and np.median(np.diff(grid.columns, prepend=0)) == 1:
        grid = grid.reindex(columns=range(1, int(grid.columns[-1]) + 1))  # blank in gaps
    lolp = grid.to_numpy()
    top = int(np.ceil(np.log10(np.nanmax(lolp)))) if np.nanmax(lolp) > 0 else 0
    ticks = list(range(top - 6, top + 1))
    labels = [f"10<sup>{tick}</sup>" for tick in ticks]
    trace = {
        "type": "heatmap",
        "x": grid.columns.to_numpy(),
        "y": grid.index.to_numpy(),
        "z": np.log10(np.maximum(lolp, 10.0 ** ticks[0])).astype(np.float32),
        "customdata": lolp.astype(np.float32),
        "zmin": ticks[0],
        "zmax": top,
        "colorscale": RISK_SCALE,
        "colorbar": {
            "title": {"text": "LOLP"},
            "thickness": 12,
            "tickvals": ticks,
            "ticktext": [f"≤{labels[0]}", *labels[1:]],
        },
        "hovertemplate": "%{x}, %{y}:00<br>LOLP %{customdata:.2g}<extra></extra>",
    }
    return figure([trace], "", "Hour of the day", height=300, xaxis=_day_axis(result, grid.columns))


def _by_month_and_hour(result: Result) -> Figure:
    grid = _steps(result).pivot_table(values="lole", index="month", columns="hour", aggfunc="sum")
    trace = {
        "type": "heatmap",
        "x": grid.columns.to_numpy(),
        "y": [calendar.month_abbr[month] for month in grid.index],
        "z": _per_year(result, "lole", grid).to_numpy(),
        "zmin": 0,
        "colorscale": [[0, "#fbfaf5"], [0.1, "#f6dd8c"], [0.5, "#e07b39"], [1, "#7a1519"]],
        "colorbar": {"title": {"text": result.lole.unit}, "thickness": 12},
        "xgap": 1,
        "ygap": 1,
        "hovertemplate": "%{y}, %{x}:00<br>%{z:.2g} hours of loss<extra></extra>",
    }
    months = {"autorange": "reversed", "showgrid": False, "type": "category", "dtick": 1}
    hours = {"dtick": 3, "ticksuffix": ":00", "zeroline": False}
    return figure([trace], "", "", height=250, xaxis=hours, yaxis=months)


def _monthly(result: Result, key: str) -> tuple[list[str], Any]:
    totals = _per_year(result, key, result.tables["by_month"].groupby("month")[key].sum())
    return [calendar.month_abbr[month] for month in totals.index], totals.to_numpy()


def _by_month(result: Result) -> Figure:
    return figure([bars(*_monthly(result, "lole"))], "", _hours_title(result), height=220)


def _by_hour_of_day(result: Result) -> Figure:
    totals = _per_year(result, "lole", _steps(result).groupby("hour")["lole"].sum())
    trace = bars(totals.index.to_numpy(), totals.to_numpy())
    return figure([trace], "Hour of the day, at its beginning", _hours_title(result), height=220)


def _by_scenario(result: Result) -> Figure:
    table = result.tables["by_scenario"]
    errors = {"error_y": error_bars(table["lole_std_error"])} if "lole_std_error" in table else {}
    trace = bars(as_text(table["scenario"]), table["lole"].to_numpy(), **errors)
    return figure([trace], "", _hours_title(result), height=240, xaxis={"type": "category"})


def _by_year(result: Result) -> Figure:
    table = result.tables["by_year"]
    years = table["time"].dt.year if "time" in table else table["year"]
    trace, title = bars(as_text(years), table["lole"].to_numpy()), "Year, by its beginning"
    return figure([trace], title, "Hours of loss", height=240, xaxis={"type": "category"})


def _by_area(result: Result) -> Figure:
    hours = {name: own["lole"] for name, own in result.areas.items() if not own["lole"].bound}
    names = sorted(hours, key=lambda name: -(hours[name].value or 0))[:_MOST_BARS]
    errors = [hours[name].std_error or 0 for name in names]
    more = {"error_x": error_bars(errors)} if any(errors) else {}
    title = f"Hours of loss, {next(iter(result.areas.values()))['lole'].unit}"
    return ranked_bars(names, [hours[name].value or 0 for name in names], title, **more)


def _events(result: Result, size: str) -> Figure:
    """The bins at either end that hold next to nothing are joined to their neighbours."""
    table = result.tables[f"event_{size}"]
    lows, highs, shares = (table.iloc[:, column].to_numpy() for column in (0, 1, 3))
    first, last = np.searchsorted(shares.cumsum(), [0.02, 0.998]).clip(max=len(table) - 1)
    labels = [f"{lows[n]:,.10g}–{highs[n]:,.10g}" for n in range(first, last + 1)]
    labels[-1], labels[0] = f"over {lows[last]:,.10g}", f"up to {highs[first]:,.10g}"
    joined = np.add.reduceat(shares, [0, *range(first + 1, last + 1)])
    return figure(
        [bars(labels, joined)],
        _EVENT_SIZES[size],
        "Share of events",
        height=230,
        xaxis={"type": "category"},
        yaxis={"tickformat": ".0%"},
    )


def _well_being_by_month(result: Result) -> Figure:
    traces = [
        bars(*_monthly(result, key), colour, name=name)
        for key, (name, colour) in zip(("lole", "marginal_hours"), _STATES, strict=True)
    ]
    return figure(traces, "", f"Not healthy, {result.lole.unit}", barmode="stack", height=250)


def _well_being(result: Result) -> Figure:
    days = _steps(result).groupby("day")[["lolp", "marginal_probability"]].mean()
    traces = [
        {
            "x": days.index.to_numpy(),
            "y": days[key].to_numpy(),
            "name": name,
            "stackgroup": "all",
            "line": {"color": colour, "width": 1},
        }
        for key, (name, colour) in zip(days, _STATES, strict=True)
    ]
    axes = {"xaxis": _day_axis(result, days.index), "yaxis": {"tickformat": ".2~%"}}
    return figure(traces, "", "Share of the day", height=250, **axes)


def _outage_curve(result: Result) -> Figure:
    table = result.tables["outages"].query("cumulative_probability >= 1e-12")
    table = table.iloc[:: 1 + len(table) // _MOST_POINTS]
    trace = {
        "x": table["outage_mw"].to_numpy(),
        "y": table["cumulative_probability"].to_numpy(),
        "line": {"color": BLUE, "shape": "vh"},
    }
    axis = {"type": "log", "minexponent": 3}
    return figure([trace], "Capacity on outage, MW", "Chance of this or more", yaxis=axis)


def _distribution(result: Result) -> Figure:
    quantiles = result.details["distributions"]["lole"]["quantiles"]
    labels = [f"1 in {1 / (1 - float(level)):.0f}" for level in quantiles]
    trace = bars(labels, list(quantiles.values()), texttemplate="%{y:.2~r}", textangle=0)
    title = "Years that are at least this bad"
    return figure([trace], title, "Hours lost in a year", height=240, xaxis={"type": "category"})


def _ranking(result: Result) -> Figure:
    top = result.tables["ranking"].nlargest(10, "eens_gain_if_firm")
    return ranked_bars(top["unit"], top["eens_gain_if_firm"], "MWh saved if one never failed")


def _accreditation(result: Result) -> Figure:
    """Classes stand for their members. The largest of the other resources fill the room left."""
    table = result.tables["accreditation"].dropna(subset="marginal_elcc")
    is_class = table["kind"] == "class"
    others = table[~table["kind"].isin(["class", "unit", "storage"] if is_class.any() else [])]
    shown = pd.concat([table[is_class], others.nlargest(_MOST_BARS, "capacity_mw")])[:_MOST_BARS]
    shown = shown.sort_values("marginal_elcc", ascending=False)
    errors = shown["marginal_elcc_std_error"].fillna(0)
    more = {"error_x": error_bars(errors)} if errors.any() else {}
    drawn = ranked_bars(shown["name"], shown["marginal_elcc"], "Marginal ELCC", **more)
    drawn["layout"]["xaxis"]["tickformat"] = ".0%"
    return drawn
