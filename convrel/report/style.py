"""The look that all figures share. A figure is plotly's plain form: ``data`` and ``layout``."""

import html
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

BLUE, AMBER, RED, GREEN, GREY = "#2b6a9b", "#e0a030", "#b5372f", "#3c8a54", "#8d99a3"
SERIES_COLOURS = (BLUE, GREEN, AMBER, "#7a5195", "#4bb3c4", "#a0522d", GREY)
RISK_SCALE = [[0, "#fbfaf5"], [0.45, "#f6dd8c"], [0.75, "#e07b39"], [1, "#7a1519"]]
Figure = dict[str, Any]


def figure(traces: list[Any], x_title: str, y_title: str, **layout: Any) -> Figure:
    """``xaxis`` and ``yaxis`` in the layout add to the usual settings of those."""
    axis = {"automargin": True, "exponentformat": "power", "separatethousands": True}
    axis |= {"minexponent": 7}
    usual = {
        "template": {},
        "height": 280,
        "margin": {"l": 60, "r": 12, "t": 16, "b": 44},
        "font": {"family": "system-ui, sans-serif", "size": 12},
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom", "x": 0},
        "xaxis": axis | {"title": {"text": x_title}, "showgrid": False} | layout.pop("xaxis", {}),
        "yaxis": axis | {"title": {"text": y_title}} | layout.pop("yaxis", {}),
    }
    return {"data": traces, "layout": usual | layout}


def bars(x: Any, y: Any, colour: Any = BLUE, **more: Any) -> Figure:
    """One trace of bars."""
    return {"type": "bar", "x": x, "y": y, "marker": {"color": colour}, **more}


def ranked_bars(names: Iterable[object], values: ArrayLike, title: str, **more: Any) -> Figure:
    """A figure of level bars, the first at the top."""
    labels = as_text(names)
    trace = bars(np.asarray(values), labels, orientation="h", **more)
    layout = {"type": "category", "autorange": "reversed", "ticksuffix": " ", "dtick": 1}
    height = 70 + 22 * len(labels)
    return figure([trace], title, "", yaxis=layout, xaxis={"showgrid": True}, height=height)


def error_bars(errors: ArrayLike) -> dict[str, Any]:
    """Whiskers of one standard error."""
    return {"array": np.nan_to_num(np.asarray(errors, float)), "thickness": 1, "color": "#1d2730"}


def as_text(names: Iterable[object]) -> list[str]:
    """Names that plotly will not read as markup."""
    return [html.escape(str(name), quote=False) for name in names]
