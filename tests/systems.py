"""Small systems for tests, built without any reader."""

from dataclasses import replace

import numpy as np

from convrel import Series, Store, System, Timeline, Unit


def unit(capacity_mw, forced_outage_rate=0.1, mttr_h=10.0, *, name=None, **more):
    return Unit(
        name=name or f"U{capacity_mw:g}",
        capacity_mw=capacity_mw,
        forced_outage_rate=forced_outage_rate,
        mttr_h=mttr_h,
        **more,
    )


def system(units, load, *, step_h=1.0, **more):
    """``load`` is an array for one node, or a mapping from each area to its array."""
    if isinstance(load, dict):
        series = [Series(name=area, area=area, values=values) for area, values in load.items()]
        more.setdefault("areas", tuple(load))
    else:
        series = [Series(name="load", values=np.asarray(load, float))]
    timeline = Timeline(steps=series[0].values.shape[1], step_h=step_h)
    return System(timeline=timeline, units=units, load=series, **more)


def with_empty_store(case):
    """The same risk, but it has to be simulated."""
    place = case.units[0]
    empty = Store(name="empty", power_mw=0, energy_mwh=0, area=place.area, bus=place.bus)
    return replace(case, storage=[*case.storage, empty])
