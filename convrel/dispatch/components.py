"""Everything that can fail, as flat arrays, and one state of it all.

A *group* is some identical units, or one store, tie or branch that can fail. A *slot* is one state
of one group. A *site* is a bus of a network, and otherwise an area, or the one node.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from convrel.execution.compiling.structs import Struct, scratch
from convrel.model.arrays import Floats, Indexes, Ints
from convrel.model.system import System
from convrel.model.units import Chain, two_state_chain


class Group(NamedTuple):
    """``profile`` multiplies the capacity, and ``maintenance`` holds half-open ranges of steps."""

    kind: str
    name: str
    size: int
    chain: Chain
    site: int = 0
    profile: Floats | None = None
    maintenance: tuple[tuple[int, int], ...] = ()


class Components(Struct):
    """Group g has the slots from ``first[g]``, its best state, up to ``first[g + 1]``.

    ``available_mw`` and ``outage_mw`` are those of one unit at its highest capacity factor. After
    the units come the stores that can fail, from the slot ``first_store``, and then the links,
    from ``first_link``. Each of those has two slots, in service and out, and counts for 0 MW.
    """

    first: Indexes
    size: Ints
    group: Indexes
    site: Indexes
    available_mw: Floats
    outage_mw: Floats
    probability: Floats
    first_store: int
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


def failing(records: Sequence[Any]) -> list[int]:
    """The places in their table of the stores, ties or branches that are sometimes out."""
    return [index for index, record in enumerate(records) if 0 < record.forced_outage_rate < 1]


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


def groups_of(system: System) -> list[Group]:
    """The groups of a system."""
    groups, profiles = [], {series.name: series.values for series in system.profiles}
    sites = sites_of(system, (group.unit for group in system.unit_groups))
    for (unit, size, maintenance), site in zip(system.unit_groups, sites, strict=True):
        profile = profiles[unit.profile] if unit.profile else None
        groups.append(Group("unit", unit.name, size, unit.chain, site, profile, maintenance))
    tables: dict[str, Sequence[Any]] = {
        "store": system.storage,
        "tie": system.ties,
        "branch": system.branches,
    }
    for kind, records in tables.items():
        for record in (records[index] for index in failing(records)):
            chain = two_state_chain(1.0, record.forced_outage_rate, record.mttr_h)
            groups.append(Group(kind, record.name, 1, chain))
    return groups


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
    available_mw[first[kinds.count("unit")] :] = 0
    return Components(
        first=first,
        size=np.array([group.size for group in groups], np.int64),
        group=indexes(owner),
        site=indexes([group.site for group in groups])[owner],
        available_mw=available_mw,
        outage_mw=available_mw[first[owner]] - available_mw,
        probability=np.concatenate([[], *(group.chain.probability for group in groups)]),
        first_store=int(first[kinds.count("unit")]),
        first_link=int(first[kinds.count("unit") + kinds.count("store")]),
    )


def state_of(components: Components, sites: int, *, all_out: bool = False) -> State:
    """The state with everything in service, or with everything at its worst."""
    units = np.zeros(len(components.group), np.int64)
    units[components.first[1:] - 1 if all_out else components.first[:-1]] = components.size
    return State(units=units, outage_mw=by_site(components, units * components.outage_mw, sites))


def by_site(components: Components, values: Floats, sites: int) -> Floats:
    """The sum over each site's slots."""
    return np.bincount(components.site, values, sites).astype(float)
