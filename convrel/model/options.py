"""Systems with resources added, retired, resized or made less reliable."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from convrel.model.adjust import causes_among
from convrel.model.errors import InputError, nearest_name
from convrel.model.maintenance import Maintenance, resized_maintenance
from convrel.model.series import Series
from convrel.model.storage import RESOURCES_WITH_HISTORY, LimitedResource, Store
from convrel.model.system import System
from convrel.model.units import Unit, UnitGroup

RESOURCE_TABLES = ("units", "supply", *RESOURCES_WITH_HISTORY)
_SIZES = ("capacity_mw", "values", "power_mw", "energy_mwh", "charge_mw", "payback_mw")
_CHANGE = re.compile(r"([+-])\s*(?:(\d+)\s*\*)?\s*(.+)")
_FIRM = re.compile(r"(\d*\.?\d+)\s*MW", re.IGNORECASE)
_MAINTENANCE_NOTES = {
    "-": "The last unit of a row retires first, with its own turns of maintenance; the rest "
    "keep theirs.",
    "+": "An added unit has the maintenance of its whole row, but no turn of its own. To give it "
    "one, add it from a row with a count of 0 and its own maintenance.",
}


def unused_name(system: System, name: str) -> str:
    """A name for rows that convrel adds, with which none of the system's begins."""
    taken = {row.name for table in (*RESOURCE_TABLES, "profiles") for row in getattr(system, table)}
    while any(own.startswith(name) for own in taken):
        name += "'"
    return name


def check_resources(system: System, names: Collection[str]) -> None:
    """Refuse a name that is not that of exactly one resource."""
    known = [row.name for table in RESOURCE_TABLES for row in getattr(system, table)]
    for name in names:
        if name not in known:
            raise InputError(f"unknown resource {name!r}. {nearest_name(name, known)}")
        if known.count(name) > 1:
            raise InputError(f"two resources of different kinds are named {name!r}; rename one")


def without_resources(system: System, names: Collection[str]) -> System:
    """The system without the rows of these names."""
    check_resources(system, names)
    tables: dict[str, Any] = {
        table: tuple(row for row in getattr(system, table) if row.name not in names)
        for table in RESOURCE_TABLES
    }
    left = {row.name for row in (*tables["units"], *system.ties, *system.branches)}
    return replace(
        system,
        **tables,
        maintenance=tuple(row for row in system.maintenance if row.unit not in names),
        common_causes=causes_among(system, left),
    )


def without_one_of(system: System, group: UnitGroup) -> System:
    """The system less one unit of a group. Each other group of its row becomes a row of its own."""
    name, stem = group.unit.name, unused_name(system, "group")
    split = {
        f"{stem} {number}": own._replace(size=own.size - (own is group))
        for number, own in enumerate(system.unit_groups)
        if own.unit.name == name
    }
    units = [replace(own.unit, name=new, count=own.size) for new, own in split.items()]
    maintenance = [
        Maintenance(unit=new, start=start + 1, end=stop)
        for new, own in split.items()
        for start, stop in own.maintenance
    ]
    causes = [
        replace(cause, members=(*(own for own in cause.members if own != name), *split))
        if name in cause.members
        else cause
        for cause in system.common_causes
    ]
    return replace(
        system,
        units=(*(unit for unit in system.units if unit.name != name), *units),
        maintenance=(*(row for row in system.maintenance if row.unit != name), *maintenance),
        common_causes=tuple(causes),
    )


def switched_off(system: System, names: Collection[str]) -> System:
    """Like ``without_resources``, but whatever can fail stays to do so, and a seed draws alike."""
    off = Series(name=unused_name(system, "off"), values=np.zeros(system.timeline.steps))

    def emptied(row: Any) -> Any:
        row = _scaled(row, 0, ("energy_mwh",))
        return replace(row, inflow=None) if isinstance(row, Store) else row

    return replace(
        without_resources(system, names),
        units=tuple(replace(u, profile=off.name) if u.name in names else u for u in system.units),
        storage=tuple(emptied(row) if row.name in names else row for row in system.storage),
        shiftable=tuple(emptied(row) if row.name in names else row for row in system.shiftable),
        profiles=(*system.profiles, off),
        maintenance=system.maintenance,
        common_causes=system.common_causes,
    )


def with_resized(system: System, names: Collection[str], scale: float) -> System:
    """The system with the capacity of each named resource multiplied.

    Inflows are left, and so is the connection of a hybrid plant.
    """

    def resized(row: Any) -> Any:
        if isinstance(row, Unit) and row.states:
            levels = tuple(mw * scale for mw in row.states.available_mw)
            states = replace(row.states, available_mw=levels)
            return replace(row, capacity_mw=row.capacity_mw * scale, states=states)
        return _scaled(row, scale, _SIZES)

    tables: dict[str, Any] = {
        table: tuple(resized(row) if row.name in names else row for row in getattr(system, table))
        for table in RESOURCE_TABLES
    }
    return replace(system, **tables)


def _scaled(row: Any, scale: float, fields: Collection[str]) -> Any:
    """A row with those of some fields that it has multiplied, and their overrides too."""
    given = {field: getattr(row, field, None) for field in fields}
    changes = {field: value * scale for field, value in given.items() if value is not None}
    if getattr(row, "overrides", ()):
        changes["overrides"] = [
            replace(own, values=own.values * scale) if own.name in fields else own
            for own in row.overrides
        ]
    return replace(row, **changes)


def with_duration(system: System, names: Collection[str], hours: float) -> System:
    """The named resources with these hours at full power; or if they are time-limited, a day."""

    def lasting(row: Any) -> Any:
        if isinstance(row, LimitedResource):
            return replace(row, hours_per_day=hours)
        scale = row.power_mw * hours / (row.energy_mwh or 1)
        return replace(_scaled(row, scale, ("energy_mwh",)), energy_mwh=row.power_mw * hours)

    tables: dict[str, Any] = {table: getattr(system, table) for table in RESOURCES_WITH_HISTORY}
    if not any(row.name in names for rows in tables.values() for row in rows):
        raise InputError("only a store, a time-limited resource or shiftable demand has a duration")
    for table, rows in tables.items():
        tables[table] = tuple(lasting(row) if row.name in names else row for row in rows)
    return replace(system, **tables)


def with_options(system: System, option: str) -> System:
    """Apply changes such as ``-U400 +2*U155 +50MW``: retire or add units of a row, or firm MW.

    The last units of a row retire first, and their maintenance goes with them.
    """
    for text in _changes(option):
        match = _CHANGE.fullmatch(text)
        if match is None:
            raise InputError(f"option {text!r} must be such as +U155, -2*U400 or +50MW")
        change, name = int(match[1] + (match[2] or "1")), match[3]
        units = {unit.name: unit for unit in system.units}
        if name not in units and change > 0 and (firm := _FIRM.fullmatch(name)):
            units[name] = Unit(name=name, capacity_mw=float(firm[1]), count=0)
        if name not in units:
            raise InputError(f"option {text!r}: unknown unit {name!r}. {nearest_name(name, units)}")
        count = units[name].count + change
        if count < 0:
            raise InputError(
                f"option {text!r} retires more units than the {units[name].count} there"
            )
        own = [row for row in system.maintenance if row.unit == name]
        others = [row for row in system.maintenance if row.unit != name]
        maintenance = (*others, *resized_maintenance(own, units[name].count, count))
        units[name] = replace(units[name], count=count)
        system = replace(system, units=tuple(units.values()), maintenance=maintenance)
    return system


def maintenance_notes(system: System, options: Iterable[str]) -> list[str]:
    """What becomes of maintenance, where an option changes a row whose units differ in it."""
    in_turn = {row.unit for row in system.maintenance if row.count or row.first_unit}
    changes = (_CHANGE.fullmatch(text) for option in options for text in _changes(option))
    signs = {match[1] for match in changes if match and match[3] in in_turn}
    return [note for sign, note in _MAINTENANCE_NOTES.items() if sign in signs]


def _changes(option: str) -> list[str]:
    return [text for text in re.split(r"\s+(?=[+-])", option.strip()) if text]


def with_outage_multiplier(system: System, multiplier: float) -> System:
    """The system with every forced outage rate multiplied, and repair times as they are."""
    if multiplier == 1:
        return system
    for unit in system.units:
        if unit.states:
            raise InputError(f"an outage multiplier is not defined for derated unit {unit.name!r}")
    units, rates = [], {}
    for unit in system.units:
        if changing := system.changing_rate(unit):
            if changing not in rates:
                name = f"{multiplier:g} times the rate of {unit.name}"
                rates[changing] = Series(name=name, values=changing.rate * multiplier)
            units.append(replace(unit, outage_profile=rates[changing].name))
        else:
            units.append(replace(unit, forced_outage_rate=unit.forced_outage_rate * multiplier))
    return replace(system, units=tuple(units), outage_rates=(*system.outage_rates, *rates.values()))
