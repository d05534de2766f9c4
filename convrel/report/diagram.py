"""The areas of a system and the links between them, laid out for the page to draw."""

import math
from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np
from plotly.colors import sample_colorscale

from convrel.model.system import System
from convrel.report.style import RISK_SCALE
from convrel.report.tables import figure_text
from convrel.results.result import Result

_MOST_AREAS, _MOST_LABELLED_LINKS = 24, 16
_MARGIN_X, _MARGIN_Y = 75, 30
_LONGEST_NAME = 20


class AreaBox(NamedTuple):
    """An area, at a place on the page."""

    x: float
    y: float
    name: str
    risk: str
    colour: str


class Link(NamedTuple):
    """All that joins two areas."""

    start: AreaBox
    end: AreaBox
    label: str
    width: float


class Diagram(NamedTuple):
    """What to draw, in a box of this size."""

    width: int
    height: int
    nodes: list[AreaBox]
    links: list[Link]


def diagram_of(system: System, result: Result) -> Diagram | None:
    """The areas stand in a ring, in an order that keeps neighbours together."""
    if not 1 < len(system.areas) <= _MOST_AREAS:
        return None
    limits = _limits_mw(system)
    order = _ring_order(system.areas, list(limits))
    width = 480 if len(order) < 5 else 700
    height = 60 if len(order) == 2 else min(120 + 42 * len(order), 900)
    hours = {name: own["lole"] for name, own in result.areas.items()}
    most_h = max((own.value or 0 for own in hours.values() if not own.bound), default=0) or 1
    nodes = {}
    for number, name in enumerate(order):
        angle = 2 * math.pi * number / len(order) - (math.pi / 2 if len(order) == 2 else 0)
        own = hours.get(name)
        share = 0 if own is None or own.bound else (own.value or 0) / most_h
        nodes[name] = AreaBox(
            round(width / 2 + (width / 2 - _MARGIN_X) * math.sin(angle), 1),
            round(height / 2 - (height / 2 - _MARGIN_Y) * math.cos(angle), 1),
            name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…",
            "" if own is None else f"{figure_text(own, 3)} {own.unit}",
            sample_colorscale(RISK_SCALE, [0.7 * share])[0],
        )
    finite = [max(own) for own in limits.values() if math.isfinite(max(own))]
    widest_mw = max(finite, default=0) or 1
    links = [
        Link(
            nodes[start],
            nodes[end],
            _label(*own) if len(limits) <= _MOST_LABELLED_LINKS else "",
            round(1 + 5 * min(max(own) / widest_mw, 1), 1),
        )
        for (start, end), own in limits.items()
    ]
    height = round(max(node.y for node in nodes.values()) + _MARGIN_Y)
    return Diagram(width, height, list(nodes.values()), links)


def _limits_mw(system: System) -> dict[tuple[str, str], list[float]]:
    """By pair of areas, in the system's order: the most that can flow forward, and back."""
    area_of = {bus.name: bus.area or "" for bus in system.buses}
    rows = [(tie.from_area, tie.to_area, *tie.limits_mw) for tie in system.ties]
    rows += [
        (area_of[own.from_bus], area_of[own.to_bus], *own.limits_mw(system.rating))
        for own in system.branches
    ]
    for agreement in system.agreements:
        cap_mw = agreement.cap_mw
        rows += [(*pair, cap_mw, cap_mw) for pair in combinations(agreement.members, 2)]
    limits: dict[tuple[str, str], list[float]] = defaultdict(lambda: [0.0, 0.0])
    for start, end, forward_mw, back_mw in (row for row in rows if row[0] != row[1]):
        if system.areas.index(start) > system.areas.index(end):
            start, end, forward_mw, back_mw = end, start, back_mw, forward_mw
        limits[start, end][0] += forward_mw
        limits[start, end][1] += back_mw
    return limits


def _ring_order(areas: tuple[str, ...], pairs: list[tuple[str, str]]) -> list[str]:
    """By angle, once the areas are placed in a plane by the number of links between them."""
    hops = len(areas) * (1 - np.eye(len(areas)))
    for pair in pairs:
        start, end = map(areas.index, pair)
        hops[start, end] = hops[end, start] = 1
    for via in range(len(areas)):
        hops = np.minimum(hops, hops[:, [via]] + hops[via])
    squares = hops**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    x, y = np.linalg.eigh(centred)[1][:, :2].T.round(9)
    return [areas[n] for n in np.argsort(np.arctan2(y, x), kind="stable")]


def _label(*limits_mw: float) -> str:
    texts = [figure_text(mw, 3) if math.isfinite(mw) else "no limit" for mw in sorted(limits_mw)]
    return " / ".join(dict.fromkeys(texts)) + (" MW" if math.isfinite(max(limits_mw)) else "")
