"""Systems with resources added, retired, resized or made less reliable."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from convrel.model.errors import InputError, nearest_name
from convrel.model.maintenance import resized_maintenance
from convrel.model.series import Series
from convrel.model.storage import Store
from convrel.model.system import System
from convrel.model.units import Unit

RESOURCE_TABLES = ("units", "supply", "storage", "limited")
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
    return replace(
        system,
        units=tuple(row for row in system.units if row.name not in names),
        supply=tuple(row for row in system.supply if row.name not in names),
        storage=tuple(row for row in system.storage if row.name not in names),
        limited=tuple(row for row in system.limited if row.name not in names),
        maintenance=tuple(row for row in system.maintenance if row.unit not in names),
    )


def switched_off(system: System, names: Collection[str]) -> System:
    """Like ``without_resources``, but units and stores stay to fail, so a seed draws the same."""
    off = Series(name=unused_name(system, "off"), values=np.zeros(system.timeline.steps))
    return replace(
        without_resources(system, names),
        units=tuple(replace(u, profile=off.name) if u.name in names else u for u in system.units),
        storage=tuple(
            replace(row, energy_mwh=0, inflow=None) if row.name in names else row
            for row in system.storage
        ),
        profiles=(*system.profiles, off),
        maintenance=system.maintenance,
    )


def with_resized(system: System, names: Collection[str], scale: float) -> System:
    """The system with the capacity of each named resource multiplied; inflows are left."""

    def resized(unit: Unit) -> Unit:
        states = unit.states and replace(
            unit.states, available_mw=tuple(mw * scale for mw in unit.states.available_mw)
        )
        return replace(unit, capacity_mw=unit.capacity_mw * scale, states=states)

    def larger(store: Store) -> Store:
        power_mw, energy_mwh = store.power_mw * scale, store.energy_mwh * scale
        charge_mw = store.charge_mw and store.charge_mw * scale
        return replace(store, power_mw=power_mw, energy_mwh=energy_mwh, charge_mw=charge_mw)

    return replace(
        system,
        units=tuple(resized(row) if row.name in names else row for row in system.units),
        supply=tuple(
            replace(row, values=row.values * scale) if row.name in names else row
            for row in system.supply
        ),
        storage=tuple(larger(row) if row.name in names else row for row in system.storage),
        limited=tuple(
            replace(row, power_mw=row.power_mw * scale) if row.name in names else row
            for row in system.limited
        ),
    )


def with_duration(system: System, names: Collection[str], hours: float) -> System:
    """The named stores with these hours at full power, and limited resources with these a day."""
    if not any(row.name in names for row in system.storage) and not any(
        row.name in names for row in system.limited
    ):
        raise InputError("only a store or a time-limited resource has a duration")
    storage = [
        replace(row, energy_mwh=row.power_mw * hours) if row.name in names else row
        for row in system.storage
    ]
    limited = [
        replace(row, hours_per_day=hours) if row.name in names else row for row in system.limited
    ]
    return replace(system, storage=tuple(storage), limited=tuple(limited))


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
    units = [replace(u, forced_outage_rate=u.forced_outage_rate * multiplier) for u in system.units]
    return replace(system, units=tuple(units))
