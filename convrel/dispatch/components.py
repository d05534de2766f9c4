"""Everything that can fail, as flat arrays, and one state of it all.

A *group* is some identical units, or one resource, common cause or link that can fail. A *slot* is
one state of one group. A *site* is a bus of a network, and otherwise an area, or the one node.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from convrel.execution.compiling.structs import Struct, scratch
from convrel.model.arrays import Bools, Floats, Indexes, Ints
from convrel.model.response import Courses
from convrel.model.store_limits import limits_of
from convrel.model.system import System
from convrel.model.units import Chain, two_state_chain

_KINDS = ("unit", "plant", "store", "shiftable", "cause")
# The share of the steps whose chances of being out count as usual at risk.
_RISKIEST = 0.002


class Group(NamedTuple):
    """``profile`` multiplies the capacity, and ``maintenance`` holds half-open ranges of steps.

    With a ``course``, its rate changes with time, and its chain has a rate that is usual at risk.
    """

    kind: str
    name: str
    size: int
    chain: Chain
    site: int = 0
    profile: Floats | None = None
    maintenance: tuple[tuple[int, int], ...] = ()
    record: Any = None
    course: int = -1


class Components(Struct):
    """Group g has the slots from ``first[g]``, its best state, up to ``first[g + 1]``.

    ``available_mw`` and ``outage_mw`` are those of one unit at its highest capacity factor. After
    the units and hybrid plants come the resources that can fail, from the slot ``first_store``; the
    common causes, from ``first_cause``; and the links, from ``first_link``. Each of those has two
    slots, in service and out, and counts for 0 MW. A slot ``is_switch`` if it is not just MW.
    """

    first: Indexes
    size: Ints
    group: Indexes
    site: Indexes
    available_mw: Floats
    outage_mw: Floats
    probability: Floats
    is_switch: Bools
    first_store: int
    first_cause: int
    first_link: int

    def expected_units(self) -> Floats:
        """The mean number of units in each slot."""
        return self.size[self.group] * self.probability

    def outage_variance(self) -> Floats:
        """Each slot's part of the variance of the outage."""
        mean_mw = np.bincount(self.group, self.probability * self.outage_mw)
        return np.asarray(self.expected_units() * (self.outage_mw - mean_mw[self.group]) ** 2)


class State(Struct):
    """The number of units in each slot, and each site's outage at the highest capacity factors."""

    units: Ints = scratch()
    outage_mw: Floats = scratch()


def indexes(values: Any) -> Indexes:
    """Whole numbers, as compiled code best indexes with them."""
    return np.ascontiguousarray(values, np.uint32)


def offsets(lengths: Any) -> Indexes:
    """Where each of some runs begins when they are laid end to end, and then their total."""
    return indexes(np.concatenate(([0], np.cumsum(lengths))))


def site_count(system: System) -> int:
    """The number of buses of a network, and otherwise of areas."""
    return len(system.buses) if system.branches else max(len(system.areas), 1)


def sites_of(system: System, records: Iterable[Any]) -> list[int]:
    """The site of each of some units, series or resources."""
    if system.branches:
        buses = {bus.name: site for site, bus in enumerate(system.buses)}
        return [buses[record.bus] for record in records]
    areas: dict[str | None, int] = {area: site for site, area in enumerate(system.areas)}
    return [areas.get(system.area_of(record), 0) for record in records]


def groups_of(system: System, courses: Courses) -> list[Group]:
    """The groups of a system, given the courses of all that can fail."""
    usual = _usual_chances(system, courses)

    def group(kind: str, record: Any, size: int = 1, full_mw: float = 1.0, **more: Any) -> Group:
        course = courses.course_of(record) if full_mw else -1
        if course < 0 and kind in ("unit", "cause"):
            return Group(kind, record.name, size, record.chain, record=record, **more)
        rate = record.forced_outage_rate if course < 0 else usual[course]
        chain = two_state_chain(full_mw, rate, record.mttr_h)
        return Group(kind, record.name, size, chain, record=record, course=course, **more)

    groups, profiles = [], {series.name: series.values for series in system.profiles}
    sites = sites_of(system, (own.unit for own in system.unit_groups))
    for (unit, size, plan), site in zip(system.unit_groups, sites, strict=True):
        profile = profiles[unit.profile] if unit.profile else None
        groups.append(
            group(
                "unit", unit, size, unit.capacity_mw, site=site, profile=profile, maintenance=plan
            )
        )
    plants = [store for store in system.storage if store.connection_mw is not None]
    for plant, site in zip(plants, sites_of(system, plants), strict=True):
        groups.append(group("plant", plant, site=site, profile=limits_of(system, plant).direct_mw))
    stores = [store for store in system.storage if store.connection_mw is None]
    groups += [group("store", own) for own in filter(system.can_fail, stores)]
    groups += [group("shiftable", own) for own in filter(system.can_fail, system.shiftable)]
    groups += [group("cause", own) for own in system.common_causes if own.probability]
    groups += [group("tie", own) for own in filter(system.can_fail, system.ties)]
    return groups + [group("branch", own) for own in filter(system.can_fail, system.branches)]


def _usual_chances(system: System, courses: Courses) -> Floats:
    """By course: its mean chance of being out where load and outages are highest; or its mean."""
    if not len(courses):
        return np.zeros(0)
    chance = courses.chance if courses.fits else courses.rate
    row = np.arange(len(courses)) if courses.fits else courses.series_of_course
    size_mw = np.zeros(len(chance))
    for unit in (unit for unit in system.units if courses.course_of(unit) >= 0):
        size_mw[row[courses.course_of(unit)]] += unit.count * unit.capacity_mw
    stress = system.net_load_mw() + (size_mw @ chance).reshape(courses.shape)
    worst = np.flatnonzero(stress >= np.quantile(stress, 1 - _RISKIEST))
    usual = np.maximum(chance[:, worst % chance.shape[1]].mean(axis=1), chance.mean(axis=1))
    return np.asarray(usual.clip(1e-6, 0.9)[row])


def slots_of(groups: Sequence[Group], components: Components, records: Sequence[Any]) -> Ints:
    """The slot in which each of some resources is in service; −1 if it is never out."""
    slots = {
        id(group.record): first
        for group, first in zip(groups, components.first.tolist(), strict=False)
        if len(group.chain.probability) > 1
    }
    return np.array([slots.get(id(record), -1) for record in records], np.int64)


def profiles_of(groups: Sequence[Group]) -> dict[int, Floats]:
    """The profiles that some groups follow, each by its ``id``."""
    return {id(group.profile): group.profile for group in groups if group.profile is not None}


def components_of(groups: Sequence[Group]) -> Components:
    """The slots of some groups."""
    states = np.array([len(group.chain.probability) for group in groups], np.int64)
    first, owner = offsets(states), np.repeat(np.arange(len(groups)), states)
    kinds = [group.kind for group in groups]
    peaks = {key: profile.max() for key, profile in profiles_of(groups).items()}
    highest = [peaks.get(id(group.profile), 1.0) for group in groups]
    available_mw = np.concatenate([[], *(group.chain.available_mw for group in groups)])
    available_mw *= np.array(highest)[owner]
    first_store, first_cause, first_link = (
        int(first[sum(map(kinds.count, _KINDS[:stop]))]) for stop in (2, 4, 5)
    )
    available_mw[first_store:] = 0
    return Components(
        first=first,
        size=np.array([group.size for group in groups], np.int64),
        group=indexes(owner),
        site=indexes([group.site for group in groups])[owner],
        available_mw=available_mw,
        outage_mw=available_mw[first[owner]] - available_mw,
        probability=np.concatenate([[], *(group.chain.probability for group in groups)]),
        is_switch=owner >= kinds.count("unit"),
        first_store=first_store,
        first_cause=first_cause,
        first_link=first_link,
    )


def state_of(components: Components, sites: int, *, all_out: bool = False) -> State:
    """The state with everything in service, or with everything at its worst."""
    units = np.zeros(len(components.group), np.int64)
    units[components.first[1:] - 1 if all_out else components.first[:-1]] = components.size
    return State(units=units, outage_mw=by_site(components, units * components.outage_mw, sites))


def by_site(components: Components, values: Floats, sites: int) -> Floats:
    """The sum over each site's slots."""
    return np.bincount(components.site, values, sites).astype(float)
