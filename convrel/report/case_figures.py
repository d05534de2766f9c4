"""The figures of a report that need the system, or a study that only the report makes."""

from collections import Counter
from typing import Any

import numpy as np
from plotly.colors import hex_to_rgb

from convrel.engines.screening.firm_curve import FirmCurve
from convrel.engines.simulation.bad_event import BadEvent
from convrel.model.store_limits import most_mw
from convrel.model.system import System
from convrel.report.dates import moments_of
from convrel.report.findings import Judged
from convrel.report.style import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    RED,
    SERIES_COLOURS,
    Figure,
    as_text,
    error_bars,
    figure,
    ranked_bars,
)

_MOST_CLASSES, _MOST_SUPPLIES, _MOST_STORES = 9, 5, 4
_INK = "#1d2730"


def capacity_against_load(system: System) -> Figure:
    """The capacity of each class, under the totals that it is to be held against."""
    units, supply, stores = Counter[str](), Counter[str](), Counter[str]()
    has_classes = any(unit.technology for unit in system.units)
    for unit in system.units:
        name = unit.technology or ("other units" if has_classes else unit.name)
        units[name] += unit.count * unit.capacity_mw  # type: ignore[assignment]
    sources: dict[str, list[Any]] = {}
    for series in system.supply:
        sources.setdefault(series.name.rpartition(":")[2].strip(), []).append(series)
    supply.update({name: system.total_mw(own).max() for name, own in sources.items()})
    for store in system.storage:
        stores[store.technology or "storage"] += most_mw(system, store).max()
    for table in (system.limited, system.shiftable):
        for row in table:
            stores["flexible demand"] += most_mw(system, row).max()
    rows = [("Peak load", system.total_mw((*system.load, *system.demand)).max(), _INK)]
    if system.supply:
        rows.append(("Peak load, net of supply", system.net_load_mw().max(), GREY))
    rows.append(("All units", system.installed_mw, "#17405f"))
    rows += [(name, mw, BLUE) for name, mw in _largest(units, _MOST_CLASSES, "the other units")]
    rows += [(name, mw, AMBER) for name, mw in _largest(stores, _MOST_SUPPLIES, "other stores")]
    rows += [
        (f"{name}, at most", mw, GREEN)
        for name, mw in _largest(supply, _MOST_SUPPLIES, "other supply")
    ]
    names, values, colours = zip(*rows, strict=True)
    drawn = ranked_bars(names, values, "MW", texttemplate="%{x:,.4~r}", cliponaxis=False)
    # Positions, not names, so that a class and a supply of one name stay apart.
    drawn["data"][0] |= {"marker": {"color": colours}, "y": list(range(len(rows)))}
    drawn["data"][0] |= {"hoverinfo": "x", "textangle": 0}
    drawn["layout"]["yaxis"] |= {"tickvals": list(range(len(rows))), "ticktext": as_text(names)}
    return drawn


def _largest(sizes: Counter[str], most: int, rest: str) -> list[tuple[str, float]]:
    rows: list[tuple[str, float]] = list(sizes.most_common())
    if len(rows) <= most:
        return rows
    return [*rows[: most - 1], (rest, sum(mw for _, mw in rows[most - 1 :]))]


def risk_against_firm_capacity(curve: FirmCurve, standards: list[Judged]) -> Figure | None:
    """LOLE, with an upright line where each standard is just met."""
    points = [(own.added_mw, own.indices["lole"]) for own in curve.points]
    unit = dict(points)[0.0].unit
    points = [(mw, hours) for mw, hours in points if hours.value and not hours.bound]
    if len(points) < 2:
        return None
    errors = [hours.std_error or 0 for _, hours in points]
    trace = {
        "x": [mw for mw, _ in points],
        "y": [hours.value for _, hours in points],
        "mode": "lines+markers",
        "line": {"color": BLUE},
        "marker": {"size": [11 if mw == 0 else 5 for mw, _ in points]},
        "hovertemplate": "%{x:+,.3r} MW: %{y:.2r} hours<extra></extra>",
    } | ({"error_y": error_bars(errors)} if any(errors) else {})
    marked = sorted((row.needed_mw, row.limit) for row in standards if row.needed_mw is not None)
    upright = {"type": "line", "yref": "paper", "y0": 0, "y1": 1}
    label = {"yref": "paper", "xanchor": "left", "showarrow": False, "bgcolor": "#ffffffcc"}
    return figure(
        [trace],
        "Firm capacity added, MW",
        f"Hours of loss, {unit}",
        yaxis={"type": "log", "dtick": "D2" if points[0][1] < 300 * float(points[-1][1]) else 1}
        | {"tickformat": ",.1~r"},
        xaxis={"zeroline": False},
        shapes=[
            upright | {"x0": mw, "x1": mw, "line": {"color": GREY, "dash": "dot", "width": 1}}
            for mw, _ in marked
        ],
        annotations=[
            label | {"x": mw, "y": 1 - 0.09 * number, "yanchor": "top", "text": limit}
            for number, (mw, limit) in enumerate(marked)
        ],
    )


def event_by_step(system: System, event: BadEvent) -> Figure:
    """Above, how the load was met; below, how full the largest stores were."""
    steps = np.arange(event.first, event.first + len(event.load_mw))
    starts = moments_of(system.timeline, steps)[0].to_datetime64()
    step_s = np.timedelta64(round(3600 * system.timeline.step_h), "s")
    edges = list((starts + step_s * np.arange(len(steps) + 1)).astype("datetime64[s]").astype(str))
    served_mw = event.load_mw - event.lost_mw - event.given_mw
    supply_mw = np.minimum(event.supply_mw, served_mw).clip(0)
    layers = (
        ("Units" if event.area is None else "Units and net imports", served_mw - supply_mw, BLUE),
        ("Wind, solar and other supply", supply_mw, GREEN),
        ("Stores and flexible demand", event.given_mw.clip(0), AMBER),
        ("Not supplied", event.lost_mw, RED),
    )
    traces: list[dict[str, Any]] = [
        {
            "x": edges,
            "y": np.append(mw, mw[-1]),
            "name": name,
            "stackgroup": "met",
            "line": {"width": 0, "shape": "hv", "color": colour},
            "fillcolor": "rgba({}, {}, {}, {})".format(
                *hex_to_rgb(colour), 0.45 if colour in (BLUE, GREEN) else 1
            ),
        }
        for name, mw, colour in layers
        if abs(mw).max() > 1e-6
    ]
    line = {"color": _INK, "width": 1.5, "shape": "hv"}
    load_mw = np.append(event.load_mw, event.load_mw[-1])
    traces.append({"x": edges, "y": load_mw, "name": "Load", "line": line, "mode": "lines"})
    power_mw = {store.name: store.power_mw for store in system.storage}
    names = sorted(event.charge, key=lambda name: -power_mw[name])[:_MOST_STORES]
    traces += [
        {"x": edges[1:], "y": event.charge[name], "name": label, "yaxis": "y2", "mode": "lines"}
        | {"line": {"color": colour, "width": 2}}
        for name, label, colour in zip(names, as_text(names), SERIES_COLOURS[3:], strict=False)
    ]
    has_days = system.timeline.start is not None or system.timeline.is_annual
    times = {"type": "date", "tickformat": "%H:%M<br>" + ("%-d %b" if has_days else "day %-j")}
    charge = {"domain": [0, 0.24], "tickformat": ".0%", "range": [-0.05, 1.05], "dtick": 0.5}
    return figure(
        traces,
        "",
        "MW",
        height=440 if names else 330,
        hovermode="x unified",
        xaxis=times | {"anchor": "y2" if names else "y"},
        yaxis={"domain": [0.3 if names else 0, 1], "hoverformat": ",.4r"},
        **({"yaxis2": charge | {"title": {"text": "Charge"}, "zeroline": False}} if names else {}),
    )
