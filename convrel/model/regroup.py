"""Systems whose rows of units are divided in another way, with the same risk."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from convrel.model.maintenance import Maintenance
from convrel.model.options import emptied, unused_name, with_units_off
from convrel.model.series import Series
from convrel.model.system import System
from convrel.model.units import UnitGroup

# What decides the outages of a resource or a tie.
_OF_OUTAGES = (
    "name",
    "forced_outage_rate",
    "mttr_h",
    "technology",
    "outage_profile",
    "temperature",
)


def regrouped(system: System, rows: Collection[str], groups: Mapping[str, UnitGroup]) -> System:
    """With some rows of units replaced by a row for each group, under its new name."""
    units = [replace(own.unit, name=new, count=own.size) for new, own in groups.items()]
    maintenance = [
        Maintenance(unit=new, start=start + 1, end=stop)
        for new, own in groups.items()
        for start, stop in own.maintenance
    ]
    causes = []
    for cause in system.common_causes:
        members = set(cause.members)
        kept = [member for member in cause.members if member not in rows]
        kept += [new for new, own in groups.items() if own.unit.name in members]
        causes += [replace(cause, members=tuple(kept))] if kept else []
    return replace(
        system,
        units=(*(unit for unit in system.units if unit.name not in rows), *units),
        maintenance=(*(row for row in system.maintenance if row.unit not in rows), *maintenance),
        common_causes=tuple(causes),
    )


def without_one_of(system: System, group: UnitGroup) -> System:
    """The system less one unit of a group. Each other group of its row becomes a row of its own."""
    name, stem = group.unit.name, unused_name(system, "group")
    split = {
        f"{stem} {number}": own._replace(size=own.size - (own is group))
        for number, own in enumerate(system.unit_groups)
        if own.unit.name == name
    }
    return regrouped(system, {name}, split)


def with_firm_unit(system: System, source: System, group: UnitGroup) -> System:
    """With one unit of another system's group added, as a supply that never fails."""
    unit, factor = group.unit, source.capacity_factor(group)
    values = unit.capacity_mw * (np.ones((1, system.timeline.steps)) if factor is None else factor)
    firm = Series(name=unused_name(system, "firm"), values=values, area=unit.area, bus=unit.bus)
    return replace(system, supply=(*system.supply, firm))


def with_one_apart(system: System) -> System:
    """With one unit of each group in a row of its own. Those rows come first, in the same order."""
    groups = system.unit_groups
    split = [own._replace(size=1) for own in groups]
    split += [own._replace(size=own.size - 1) for own in groups if own.size > 1]
    stem, rows = unused_name(system, "group"), {unit.name for unit in system.units}
    return regrouped(system, rows, {f"{stem} {number}": own for number, own in enumerate(split)})


def aligned(systems: Sequence[System]) -> list[System]:
    """Variants of one case, each with all that can fail in any, so that a seed draws them alike.

    What a variant lacks is there with no capacity. If any has a resource with history, all do.
    """
    found = _with_all_units(systems)
    for table in ("storage", "shiftable", "ties"):
        found = _with_all_rows(found, table)
    if stores := [row for system in systems for row in system.storage]:
        found = [
            own if own.storage else replace(own, storage=(emptied(stores[0]),)) for own in found
        ]
    for table in ("limited", "shiftable"):
        for row in [row for system in systems for row in getattr(system, table)][:1]:
            change: dict[str, Any] = {table: (emptied(row),)}
            found = [own if getattr(own, table) else replace(own, **change) for own in found]
    return found


def _with_all_units(systems: Sequence[System]) -> list[System]:
    """Each row that differs is cut where its count does, and the parts are switched off or on."""
    if all(system.units is systems[0].units for system in systems):
        return list(systems)
    sizes = [
        Counter({(replace(own.unit, count=0), own.maintenance): own.size for own in groups})
        for groups in (system.unit_groups for system in systems)
    ]
    counts = {key: {own[key] for own in sizes} for own in sizes for key in own}
    rows = {unit.name for (unit, _), own in counts.items() if len(own) > 1}
    parts = [
        (key, low, high)
        for key, own in counts.items()
        if key[0].name in rows
        for low, high in pairwise(sorted(own | {0}))
    ]
    stem = unused_name(systems[0], "part")
    named = {f"{stem} {number}": part for number, part in enumerate(parts)}
    groups = {
        name: UnitGroup(unit, high - low, plan) for name, ((unit, plan), low, high) in named.items()
    }
    return [
        with_units_off(
            regrouped(system, rows, groups),
            {name for name, (key, _, high) in named.items() if own[key] < high},
        )
        for system, own in zip(systems, sizes, strict=True)
    ]


def _with_all_rows(systems: Sequence[System], table: str) -> list[System]:
    def key(row: Any) -> tuple[object, ...]:
        is_hybrid = getattr(row, "connection_mw", None) is not None
        return is_hybrid, *(getattr(row, field) for field in _OF_OUTAGES)

    every = {key(row): row for system in systems for row in getattr(system, table)}
    failing = {
        key(row)
        for system in systems
        for row in getattr(system, table)
        if system.can_fail(row) or key(row)[0]
    }
    found = []
    for system in systems:
        own = {key(row): row for row in getattr(system, table)}
        names, rows = {row.name for row in own.values()}, []
        for number, (name, row) in enumerate(every.items()):
            if name in own:
                rows.append(own[name])
            elif name in failing:
                absent = f"absent {number}: {row.name}" if row.name in names else row.name
                rows.append(replace(emptied(row), name=absent))
                names.add(absent)
        change: dict[str, Any] = {table: tuple(rows)}
        found.append(system if list(own.values()) == rows else replace(system, **change))
    return found
