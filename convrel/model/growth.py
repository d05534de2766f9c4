"""Systems with more load or more firm capacity, in one place or shared among several."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from convrel.model.errors import InputError, nearest_name
from convrel.model.series import Series
from convrel.model.system import System


class Place(NamedTuple):
    """An area or a bus, or neither in one node. Among several, it gets a share by its ``size``."""

    area: str | None
    bus: str | None
    size: float = 1.0


def load_places(system: System) -> list[Place]:
    """Where the loads are, each by its peak."""
    return [Place(load.area, load.bus, float(load.values.max())) for load in system.load]


def places_at(system: System, name: str | None) -> list[Place]:
    """An area or a bus; with no name, the whole system. An area with buses is its loads."""
    if name is None:
        return load_places(system)
    buses = [bus.name for bus in system.buses]
    if name in system.areas:
        pairs = zip(load_places(system), system.load, strict=True)
        places = [place for place, load in pairs if system.area_of(load) == name]
        own = [Place(None, bus.name) for bus in system.buses if bus.area == name]
        return places or own or [Place(name, None)]
    if name in buses:
        return [Place(None, name)]
    if not (system.areas or buses):
        raise InputError(f"the case is one node, so it has no place {name!r}; leave that out")
    raise InputError(f"unknown area or bus {name!r}. {nearest_name(name, [*system.areas, *buses])}")


def flat_series(system: System, name: str, places: Sequence[Place], mw: float) -> list[Series]:
    """The same MW at every step, shared among some places."""
    sizes = np.array([max(place.size, 0) for place in places], float)
    shares = sizes / sizes.sum() if sizes.any() else np.ones(len(sizes)) / max(len(sizes), 1)
    taken = {row.name for row in (*system.supply, *system.demand)}
    while any(own.startswith(name) for own in taken):
        name += "'"
    return [
        Series(
            name=f"{name} {number}",
            values=np.full(system.timeline.steps, mw * share),
            area=place.area,
            bus=place.bus,
        )
        for number, (place, share) in enumerate(zip(places, shares, strict=True), 1)
    ]


def with_firm(system: System, places: Sequence[Place], mw: float) -> System:
    """With capacity that never fails; or, if the MW are negative, with as much more demand."""
    if mw < 0:
        added = flat_series(system, "added load", places, -mw)
        return replace(system, demand=(*system.demand, *added))
    added = flat_series(system, "added firm capacity", places, mw)
    return replace(system, supply=(*system.supply, *added)) if mw else system


def with_scaled_load(system: System, factor: float, area: str | None = None) -> System:
    """With the load multiplied: all of it, or that of one area."""
    load = tuple(
        replace(row, values=row.values * factor) if area in (None, system.area_of(row)) else row
        for row in system.load
    )
    return replace(system, load=load)
