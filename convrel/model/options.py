"""Systems with resources added, retired, resized or made less reliable."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from convrel.model.adjust import causes_among
from convrel.model.errors import InputError, nearest_name
from convrel.model.series import Series
from convrel.model.storage import RESOURCES_WITH_HISTORY, LimitedResource, Store
from convrel.model.system import System
from convrel.model.units import Unit

RESOURCE_TABLES = ("units", "supply", *RESOURCES_WITH_HISTORY)
_SIZES = (
    *("capacity_mw", "reverse_capacity_mw", "values"),
    *("power_mw", "energy_mwh", "charge_mw", "payback_mw"),
)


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


def switched_off(system: System, names: Collection[str]) -> System:
    """Like ``without_resources``, but whatever can fail stays to do so, and a seed draws alike."""
    tables: dict[str, Any] = {
        table: tuple(emptied(row) if row.name in names else row for row in getattr(system, table))
        for table in RESOURCES_WITH_HISTORY
    }
    check_resources(system, names)
    supply = tuple(row for row in system.supply if row.name not in names)
    return with_units_off(replace(system, supply=supply, **tables), names)


def with_units_off(system: System, names: Collection[str]) -> System:
    """With the named rows of units at a capacity factor of 0."""
    if not any(unit.name in names for unit in system.units):
        return system
    off = Series(name=unused_name(system, "off"), values=np.zeros(system.timeline.steps))
    units = tuple(replace(u, profile=off.name) if u.name in names else u for u in system.units)
    return replace(system, units=units, profiles=(*system.profiles, off))


def emptied(row: Any) -> Any:
    """A resource with history, or a tie, that fails as it did but can do nothing."""
    row = scaled_row(row, 0)
    return replace(row, inflow=None) if isinstance(row, Store) else row


def with_resized(system: System, names: Collection[str], scale: float) -> System:
    """The system with the capacity of each named resource multiplied.

    Inflows are left, and so is the connection of a hybrid plant.
    """

    def resized(row: Any) -> Any:
        if isinstance(row, Unit) and row.states:
            levels = tuple(mw * scale for mw in row.states.available_mw)
            states = replace(row.states, available_mw=levels)
            return replace(row, capacity_mw=row.capacity_mw * scale, states=states)
        return scaled_row(row, scale)

    tables: dict[str, Any] = {
        table: tuple(resized(row) if row.name in names else row for row in getattr(system, table))
        for table in RESOURCE_TABLES
    }
    return replace(system, **tables)


def scaled_row(row: Any, scale: float, fields: Collection[str] = _SIZES) -> Any:
    """A row with those of some fields that it has multiplied, and their overrides too."""

    def times(value: Any) -> Any:
        return 0.0 if scale == 0 and np.ndim(value) == 0 else value * scale  # it may be infinite

    given = {field: getattr(row, field, None) for field in fields}
    changes = {field: times(value) for field, value in given.items() if value is not None}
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
        return replace(scaled_row(row, scale, ("energy_mwh",)), energy_mwh=row.power_mw * hours)

    tables: dict[str, Any] = {table: getattr(system, table) for table in RESOURCES_WITH_HISTORY}
    if not any(row.name in names for rows in tables.values() for row in rows):
        raise InputError("only a store, a time-limited resource or shiftable demand has a duration")
    for table, rows in tables.items():
        tables[table] = tuple(lasting(row) if row.name in names else row for row in rows)
    return replace(system, **tables)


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
